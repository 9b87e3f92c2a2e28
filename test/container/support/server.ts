import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { connect, createServer, type AddressInfo, type NetConnectOpts } from "node:net";
import { setTimeout } from "node:timers/promises";

/** Short, because sockets go into it. */
export function temporaryFolder() {
  const path = mkdtempSync("/tmp/vic-");
  return { path, [Symbol.dispose]: () => rmSync(path, { recursive: true, force: true }) };
}

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address() as AddressInfo;
  await once(server.close(), "close");
  return port;
}

/** Runs a server until `stop()`, and resolves once it accepts connections. */
export async function startServer(
  [command, ...args]: string[],
  address: NetConnectOpts,
  options: { cwd?: string; env?: NodeJS.ProcessEnv } = {},
) {
  const child = spawn(command, args, options);
  let log = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (data) => (log += data));
  const exited = once(child, "exit");

  const accepts = () => {
    const socket = connect(address);
    return once(socket, "connect")
      .then(
        () => true,
        () => false,
      )
      .finally(() => socket.destroy());
  };
  while (!(await accepts())) {
    if (child.exitCode !== null) throw new Error(`${command} did not start:\n${log}`);
    await setTimeout(50);
  }
  return {
    log: () => log,
    async stop() {
      child.kill();
      await exited;
    },
  };
}
