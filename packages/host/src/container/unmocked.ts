import { createRequire } from "node:module";
import type { NetConnectOpts, Socket } from "node:net";

// Not imported: that would read every export of `http`, and one of them loads all of undici.
const builtin = createRequire(import.meta.url);
const http = builtin("node:http") as typeof import("node:http");
const net = builtin("node:net") as typeof import("node:net");

/** What nock, MSW and spies replace. The plugin's runner loads this file before any setup file. */
const originals = (
  [
    [http, "request"],
    [http.Agent.prototype, "addRequest"],
    [net, "connect"],
    [net, "createConnection"],
    [net.Socket.prototype, "connect"],
  ] as [object, string][]
).map(([owner, key]) => ({ owner, key, real: Reflect.get(owner, key) as unknown }));

/** Opens a connection past the user's network mocks, which are meant for their code. `open` must not await. */
export function unmocked<T>(open: () => T): T {
  const mocked = originals
    .map((original) => ({ ...original, mock: Reflect.get(original.owner, original.key) as unknown }))
    .filter(({ real, mock }) => mock !== real);
  for (const { owner, key, real } of mocked) Reflect.defineProperty(owner, key, { value: real });
  try {
    return open();
  } finally {
    for (const { owner, key, mock } of mocked) Reflect.defineProperty(owner, key, { value: mock });
  }
}

export const request = ((...args: Parameters<typeof http.request>) =>
  unmocked(() => http.request(...args))) as typeof http.request;

export function connect(options: NetConnectOpts): Socket {
  return unmocked(() => net.connect(options));
}

export const { fetch } = globalThis;
