import { spawn } from "node:child_process";
import { once } from "node:events";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { checkout } from "../../harness/project.js";

export async function cli(args: string[], env: Record<string, string | undefined> = {}) {
  const child = spawn(process.execPath, [join(checkout, "dist/cli.js"), ...args], {
    env: { ...process.env, ...env },
  });
  const [stdout, stderr, [exitCode]] = await Promise.all([
    text(child.stdout),
    text(child.stderr),
    once(child, "close"),
  ]);
  return { exitCode, stdout, stderr, output: stdout + stderr };
}
