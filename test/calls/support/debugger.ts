import { once } from "node:events";
import { allGeneratedPositionsFor, originalPositionFor, TraceMap } from "@jridgewell/trace-mapping";
import WebSocket from "ws";
import { eventually } from "../../container/support/engine.js";

const PATIENCE_MS = 120_000;

export async function targetsOn(port: number): Promise<any[]> {
  const response = await fetch(`http://127.0.0.1:${port}/json/list`).catch(() => undefined);
  return ((await response?.json()) as any[]) ?? [];
}

/** Attaches as an IDE does. It knows source lines only, and finds them through the scripts' source maps. */
export async function attach(port: number, title = "") {
  let target: any;
  const find = async () => (target = (await targetsOn(port)).find((one) => one.title.startsWith(title)));
  await eventually(find, PATIENCE_MS).toBeDefined();
  const socket = new WebSocket(target.webSocketDebuggerUrl);
  const closed = new Promise((resolve) => socket.once("close", resolve));
  const maps = new Map<string, TraceMap>();
  const answers = new Map<number, (message: any) => void>();
  const pauses: any[] = [];
  socket.on("message", (data) => {
    const message = JSON.parse(String(data));
    const { id, method, params } = message;
    answers.get(id)?.(message);
    if (method === "Debugger.paused") pauses.push(params.callFrames[0]);
    if (method === "Debugger.scriptParsed" && params.sourceMapURL?.startsWith("data:")) {
      const text = Buffer.from(params.sourceMapURL.split(",")[1], "base64").toString();
      maps.set(params.scriptId, new TraceMap(text, params.url));
    }
  });
  await once(socket, "open");

  async function send(method: string, params = {}) {
    const id = answers.size + 1;
    const answer = new Promise<any>((resolve) => answers.set(id, resolve));
    socket.send(JSON.stringify({ id, method, params }));
    const { result, error } = (await Promise.race([answer, closed.then(() => ({}))])) as any;
    if (error) throw new Error(`${method}: ${error.message}`);
    return result;
  }
  await send("Runtime.enable");
  await send("Debugger.enable");
  await send("Runtime.runIfWaitingForDebugger");

  return {
    closed,
    detach: () => socket.close(),
    resume: () => send("Debugger.resume"),
    /** Sets a breakpoint on the line of a source file that has this text. Returns how many were bound. */
    async breakAt(url: string, text: string) {
      let bound = 0;
      for (const [scriptId, map] of maps) {
        const lines = map.sourcesContent?.[map.resolvedSources.indexOf(url)]?.split("\n") ?? [];
        const line = lines.findIndex((one) => one.includes(text)) + 1;
        const [at] = line ? allGeneratedPositionsFor(map, { source: url, line, column: 0 }) : [];
        if (!at) continue;
        const location = { scriptId, lineNumber: at.line - 1, columnNumber: at.column };
        if ((await send("Debugger.setBreakpoint", { location })).actualLocation) bound++;
      }
      return bound;
    },
    /** Waits for the next stop, and gives the source line that an IDE would show. */
    async stop() {
      await eventually(() => pauses.length, PATIENCE_MS).toBeGreaterThan(0);
      const { location, callFrameId } = pauses.shift();
      const map = maps.get(location.scriptId);
      const at =
        map && originalPositionFor(map, { line: location.lineNumber + 1, column: location.columnNumber });
      const content = map?.sourcesContent?.[map.resolvedSources.indexOf(at!.source!)];
      const evaluate = async (expression: string) =>
        (await send("Debugger.evaluateOnCallFrame", { callFrameId, expression })).result.value;
      return { url: at?.source, text: content?.split("\n")[at!.line! - 1]?.trim(), evaluate };
    },
  };
}
