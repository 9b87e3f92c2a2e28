import { posix } from "node:path";
import { ContainerError } from "../errors.js";
import type { Destination } from "../container/resources/files.js";
import { outputLimit, runCommand } from "../container/operations/command.js";
import { readFile, writeFile } from "../container/operations/files.js";
import { logsOf } from "../container/operations/logs.js";
import { processesOf } from "../container/operations/processes.js";
import { describeValue } from "../container/spec/rules.js";
import { fetch } from "../unmocked.js";
import { authority } from "./address.js";
import type { Address, Port, ServiceControls } from "./types.js";
import { isArgv } from "./wait/check.js";

interface Context {
  readonly address: Address;
  readonly ports: readonly Port[];
  /** Called first by every method. Throws once the service is gone. */
  inUse(): void;
}

/** The methods with which the host probes a running container. */
export function controlsOf(
  target: Omit<Destination, "signal">,
  { address, ports, inUse }: Context,
): Omit<ServiceControls, "id" | "stop" | typeof Symbol.asyncDispose> {
  const to = (signal = new AbortController().signal): Destination => (inUse(), { ...target, signal });
  const read = async (path: string, encoding?: BufferEncoding): Promise<Buffer | string> => {
    const content = await readFile(to(), absolute(path));
    return encoding ? content.toString(encoding) : content;
  };
  return {
    container: target.engine.docker.getContainer(target.id),
    async exec(command, { signal, ...options } = {}) {
      if (!isArgv(command)) {
        throw new ContainerError(
          `exec() takes a command as an array of strings, but got ${describeValue(command)}.\n` +
            `For a shell line, use ["sh", "-c", line].`,
        );
      }
      const { exitCode, stdout, stderr } = await runCommand(to(signal), { ...options, command });
      return { exitCode, stdout: stdout.toString(), stderr: stderr.toString() };
    },
    logs: async () => logsOf(to(), outputLimit / 4),
    readFile: read as ServiceControls["readFile"],
    writeFile: async (path, content, { mode } = {}) =>
      writeFile(to(), absolute(path), Buffer.from(content), mode),
    processes: async () => processesOf(to()),
    async fetch(path, { port = ports.find((first) => typeof first === "number"), ...init } = {}) {
      inUse();
      if (port === undefined || !ports.includes(port)) {
        throw new ContainerError(`fetch() needs a published port. Add ${port ?? "one"} to \`ports\`.`);
      }
      if (typeof path !== "string" || !path.startsWith("/")) {
        throw new ContainerError(`fetch() takes a path such as "/health", but got ${describeValue(path)}.`);
      }
      return fetch(`http://${authority(address, port)}${path}`, init);
    },
  };
}

function absolute(path: unknown): string {
  if (typeof path === "string" && path.startsWith("/") && !path.includes("\0")) return posix.resolve(path);
  throw new ContainerError(`A path in a container must be absolute, but got ${describeValue(path)}.`);
}
