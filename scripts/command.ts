import { spawn, type SpawnOptions } from "node:child_process";
import { once } from "node:events";
import { text } from "node:stream/consumers";

/** Runs a command without a shell and returns its stdout. A failure carries all its output. */
export async function output(
  command: string,
  args: readonly string[],
  options: SpawnOptions = {},
): Promise<string> {
  const child = spawn(command, args, { ...options, stdio: ["ignore", "pipe", "pipe"] });
  const [stdout, stderr, [code, signal]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, "close"),
  ]);
  if (code === 0) return stdout;
  throw new Error(`\`${[command, ...args].join(" ")}\` ended with ${signal ?? code}:\n${stdout}${stderr}`);
}

export const succeeds = (...command: Parameters<typeof output>): Promise<boolean> =>
  output(...command).then(
    () => true,
    () => false,
  );
