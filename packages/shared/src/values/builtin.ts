import { createRequire } from "node:module";

interface Builtins {
  assert: typeof import("node:assert");
  crypto: typeof import("node:crypto");
  worker_threads: typeof import("node:worker_threads");
}

/** Loads a builtin when it is needed. Most calls need none of these, and each would slow every runner's start. */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  return createRequire(process.execPath)(`node:${name}`) as Builtins[Name];
}
