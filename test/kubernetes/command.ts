import { execFile } from "node:child_process";
import { join } from "node:path";
import { checkout } from "../harness/project.js";

/** Runs the package's command, and gives its exit code and all its output. */
export function command(args: string[], env: object, { root = checkout, cwd = checkout } = {}) {
  const inherited = Object.entries(process.env).filter(([name]) => !/^(VITEST|CI$|NODE_ENV$)/.test(name));
  const options = { cwd, env: { ...Object.fromEntries(inherited), NO_COLOR: "1", ...env } };
  return new Promise<{ code: unknown; output: string }>((resolve) =>
    execFile(process.execPath, [join(root, "dist/cli.js"), ...args], options, (error, stdout, stderr) =>
      resolve({ code: error?.code ?? 0, output: stdout + stderr }),
    ),
  );
}
