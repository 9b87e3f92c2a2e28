import { isObject as isAnyObject } from "../values/format.js";
import type { Namespace } from "./manifest.js";

/** The same check, with a type whose properties can be read. */
export const isObject = isAnyObject as (value: unknown) => value is Namespace;

export function emptyNamespace(): Namespace {
  return Object.defineProperty(Object.create(null), Symbol.toStringTag, { value: "Module" });
}

export function defineExport(namespace: Namespace, name: PropertyKey, get: () => unknown): void {
  Object.defineProperty(namespace, name, { enumerable: true, configurable: true, get });
}

/** `export *`: the names that the namespace does not have already. */
export function exportAll(namespace: Namespace, source: unknown, except: readonly string[]): void {
  if (namespace === source || !isObject(source) || Array.isArray(source) || source instanceof Promise) return;
  for (const name in source) {
    if (!except.includes(name) && !(name in namespace)) defineExport(namespace, name, () => source[name]);
  }
}

/** What `import` makes of a builtin or CommonJS module: named exports are copies, fixed at this moment. */
export function namespaceOfExports(exports: unknown): Namespace {
  const namespace = emptyNamespace();
  if (isObject(exports) && !Array.isArray(exports)) {
    const marker = Object.hasOwn(exports, "__esModule") ? ["__esModule"] : [];
    for (const name of [...Object.keys(exports), ...marker]) {
      if (name === "default" || name in namespace) continue;
      const { value, get } = Object.getOwnPropertyDescriptor(exports, name)!;
      // Getters stay lazy: those of builtins load other builtins, or print warnings.
      Object.defineProperty(namespace, name, {
        enumerable: true,
        ...(get ? { get: () => exports[name] } : { value, writable: true }),
      });
    }
  }
  return Object.defineProperty(namespace, "default", { value: exports, writable: true, enumerable: true });
}

/** Gives what `require` returned the form of a namespace, in which a capture can find values. It stays up to date. */
export function namespaceOfRequired(exports: unknown): Namespace {
  const namespace = emptyNamespace();
  defineExport(namespace, "default", () => exports);
  for (const name of isObject(exports) && !Array.isArray(exports) ? Object.keys(exports) : []) {
    if (name !== "default") defineExport(namespace, name, () => (exports as Namespace)[name]);
  }
  return namespace;
}

/** Vitest's `deps.interopDefault`: unwraps `__esModule`, and finds missing names on the default export. */
export function withInterop(namespace: Namespace): Namespace {
  if (!("default" in namespace)) return namespace;
  const outer = namespace.default;
  const named = isObject(outer) && outer.__esModule ? outer : namespace;
  const fallback = "default" in named ? named.default : outer;
  return new Proxy(named, {
    get: (_, name: string) =>
      name === "default" ? fallback : (named[name] ?? (fallback as Namespace | undefined)?.[name]),
    has: (_, name) =>
      name === "default" ? fallback !== undefined : name in named || (isObject(fallback) && name in fallback),
    getOwnPropertyDescriptor: (_, name) =>
      Reflect.getOwnPropertyDescriptor(named, name) ??
      (name === "default" && fallback !== undefined
        ? { value: fallback, enumerable: true, configurable: true }
        : undefined),
  });
}

/** The `module` and `exports` that Vitest gives a project module, which write through to its namespace. */
export function commonJsView(namespace: Namespace, interop: boolean): { module: object; exports: object } {
  let primitive = false;
  const assign = (value: unknown): void => {
    exportAll(namespace, value === exports ? undefined : value, ["default"]);
    namespace.default = value;
  };
  const exports: Namespace = new Proxy(namespace, {
    get: (_, name, receiver) => Reflect.get(name in namespace ? namespace : Object.prototype, name, receiver),
    getPrototypeOf: () => Object.prototype,
    set(_, name: string, value) {
      if (name === "default" && interop && value !== exports) {
        assign(value);
        return true;
      }
      if (!("default" in namespace)) namespace.default = {};
      if (isObject(namespace.default)) namespace.default[name] = value;
      if (name !== "default") defineExport(namespace, name, primitive ? () => undefined : () => value);
      return true;
    },
  });
  const module = {
    get exports(): unknown {
      return exports;
    },
    set exports(value: unknown) {
      assign(value);
      primitive = !isObject(value);
    },
  };
  return { module, exports };
}
