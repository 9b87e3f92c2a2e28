import type { Namespace } from "./types.js";

/**
 * Stands in for this package, and for those parts of Vitest that do not exist in a container. A module may
 * declare wrappers and fixtures at its top level; it only fails when something would have to start.
 */
export function hostOnlyNamespace(name: string): Namespace {
  const refuse = (what: string) => (): never => {
    throw new Error(
      `Cannot call ${what} inside a container: "${name}" works on the host only.\n` +
        "Call it on the host, and pass its result to the function.",
    );
  };
  const wrapped = (): unknown => refuse("a function wrapped by inContainer()");
  const inContainer = (_spec: unknown, fn?: unknown): unknown => (fn ? wrapped() : wrapped);
  const declares = name.startsWith("vitest-in-container");
  const exports = new Map<string, unknown>();
  const create = (key: string): unknown => {
    if (key === "inContainer") return inContainer;
    return declares && !/^(start|create)[A-Z]/.test(key)
      ? inert(refuse(`the result of ${key}()`))
      : refuse(`${key}()`);
  };
  return new Proxy(Object.create(null), {
    get(_, key) {
      if (typeof key === "symbol" || key === "then" || key === "__esModule") return undefined;
      if (!exports.has(key)) exports.set(key, create(key));
      return exports.get(key);
    },
  });
}

/** A declaration such as a preset or a fixture: making one is harmless, running it is not. */
function inert(run: () => never): () => unknown {
  return () => run;
}

const ignore = (): void => {};

/** What Vitest gives CSS modules and HMR code in place of Vite's client. */
export const viteClient: Namespace = {
  injectQuery: (id: string) => id,
  createHotContext: () => new Proxy({}, { get: (_, key) => (key === "data" ? {} : ignore) }),
  updateStyle: ignore,
  removeStyle: ignore,
};
