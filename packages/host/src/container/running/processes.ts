import { text } from "node:stream/consumers";
import type { Destination } from "../resources/files.js";
import { calling } from "./calls.js";

export interface ContainerProcess {
  /** As the engine's machine numbers it. */
  readonly pid: number;
  readonly uid: number;
  /** The command line. */
  readonly command: string;
}

/** Asks the engine, so the image needs no `ps`. */
export function processesOf(to: Destination): Promise<ContainerProcess[]> {
  // Docker runs the `ps` of its machine, where a user's name would be that machine's. Podman has its own.
  const ps_args = to.engine.isPodman ? "hpid,uid,args" : "-e -ww -o pid,uid,args";
  return calling(to, "list the container's processes", async () => {
    const call = { query: { ps_args }, signal: to.signal };
    const answer = await text(await to.engine.http.stream("GET", `/containers/${to.id}/top`, call));
    const rows = (JSON.parse(answer) as { Processes: string[][] | null }).Processes ?? [];
    return rows.map(([pid, uid, ...command]) => ({
      pid: Number(pid),
      uid: Number(uid),
      command: command.join(" ").trim(),
    }));
  });
}
