import { text } from "node:stream/consumers";
import type { Destination } from "../resources/files.js";
import { calling } from "./calls.js";
import { readFile } from "./files.js";

export interface ContainerProcess {
  /** As the engine's machine numbers it. */
  readonly pid: number;
  readonly uid: number;
  /** The command line. */
  readonly command: string;
}

/** Asks the engine, so the image needs no `ps`. */
export function processesOf(to: Destination): Promise<ContainerProcess[]> {
  // Docker runs the `ps` of its machine, where a user's name would be that machine's. Podman knows only names.
  const ps_args = to.engine.isPodman ? "hpid,user,args" : "-e -ww -o pid,uid,args";
  return calling(to, "list the container's processes", async () => {
    const call = { query: { ps_args }, signal: to.signal };
    const answer = await text(await to.engine.http.stream("GET", `/containers/${to.id}/top`, call));
    const rows = (JSON.parse(answer) as { Processes: string[][] | null }).Processes ?? [];
    const uids = to.engine.isPodman ? await uidsByName(to) : undefined;
    return rows.map(([pid, user = "", ...command]) => ({
      pid: Number(pid),
      uid: Number(uids?.get(user) ?? user),
      command: command.join(" ").trim(),
    }));
  });
}

async function uidsByName(to: Destination): Promise<Map<string | undefined, string | undefined>> {
  const passwd = String(await readFile(to, "/etc/passwd").catch(() => ""));
  const accounts = passwd.split("\n").map((line) => line.split(":"));
  return new Map([["root", "0"], ...accounts.map(([name, , uid]) => [name, uid] as const)]);
}
