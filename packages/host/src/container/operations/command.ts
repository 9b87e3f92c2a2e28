import { demultiplexer } from "../engine/process-stream.js";
import { ContainerError } from "../../errors.js";
import { startExec, type ExecOptions } from "../resources/exec.js";
import type { Destination } from "../resources/files.js";
import { abortable } from "../../waiting.js";
import { calling } from "./calls.js";

/** The most that one command, file or log may bring into memory. */
export const outputLimit = 256 << 20;

export interface Outcome {
  readonly exitCode: number;
  readonly stdout: Buffer;
  readonly stderr: Buffer;
}

export type Command = Omit<ExecOptions, "stdin"> & { readonly input?: string | Uint8Array };

/** Runs a command to its end. */
export async function runCommand(to: Destination, { input, ...options }: Command): Promise<Outcome> {
  const { socket, exitCode } = await startExec(to, { ...options, stdin: input !== undefined });
  const output = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
  let size = 0;
  const ended = new Promise((resolve, reject) => {
    const onChunk = demultiplexer((stream, data) => {
      if ((size += data.length) <= outputLimit) return void output[stream].push(data);
      const problem = `\`${options.command[0]}\` wrote more than ${outputLimit >> 20} MiB.`;
      reject(new ContainerError(`${problem} Send its output to a file in the container.`));
    });
    // A command need not read its input. If the engine is gone, asking for the exit code tells.
    socket.on("data", onChunk).on("error", () => {});
    socket.once("end", resolve).once("close", resolve);
  });
  try {
    if (input !== undefined) socket.end(input);
    await abortable(ended, to.signal);
  } finally {
    socket.destroy();
  }
  return {
    exitCode: await calling(to, "get a command's exit code", () => exitCode(to.signal)),
    stdout: Buffer.concat(output.stdout),
    stderr: Buffer.concat(output.stderr),
  };
}
