// The library shares a process with tests that mock Node: nock, MSW, spies on `fs`. Those are meant for the user's code.
// For the same reason a worker loads nothing by `import()`, which would read files through such a spy.
import { createRequire } from "node:module";
import type { NetConnectOpts, Socket } from "node:net";

// Not imported: that would read every export of `http`, and one of them loads all of undici.
const load = createRequire(import.meta.url);
const http = load("node:http") as typeof import("node:http");
const net = load("node:net") as typeof import("node:net");

/** What it takes to connect, to load a package and to start esbuild. */
const needed: [owner: object, keys: string[]][] = [
  [http, ["request"]],
  [load("node:https"), ["request"]],
  [http.Agent.prototype, ["addRequest"]],
  [net, ["connect", "createConnection"]],
  [net.Socket.prototype, ["connect"]],
  [load("node:fs"), ["existsSync", "readFileSync", "realpathSync", "statSync"]],
  [load("node:child_process"), ["spawn"]],
  [process, ["arch", "cwd", "platform"]],
];

interface Property {
  readonly owner: object;
  readonly key: string;
  readonly descriptor: PropertyDescriptor;
}

function snapshot(): Property[] {
  return needed.flatMap(([owner, keys]) =>
    keys.map((key) => ({ owner, key, descriptor: Object.getOwnPropertyDescriptor(owner, key) ?? {} })),
  );
}

function install(properties: readonly Property[]): void {
  for (const { owner, key, descriptor } of properties) Reflect.defineProperty(owner, key, descriptor);
}

/** The plugin's runner loads this file before any setup file. */
const originals = snapshot();

/** Does the work with Node's own functions in place. It must not await. */
export function unmocked<T>(work: () => T): T {
  const now = snapshot();
  const isMocked = (_: Property, at: number): boolean =>
    now[at]!.descriptor.value !== originals[at]!.descriptor.value;
  install(originals.filter(isMocked));
  try {
    return work();
  } finally {
    install(now.filter(isMocked));
  }
}

/** For a CommonJS package that is too slow to load before it is needed. */
export function loadPackage<Exports>(name: string): Exports {
  return unmocked(() => load(name) as Exports);
}

export const request = ((...args: Parameters<typeof http.request>) =>
  unmocked(() => http.request(...args))) as typeof http.request;

export function connect(options: NetConnectOpts): Socket {
  return unmocked(() => net.connect(options));
}

export const { fetch } = globalThis;
