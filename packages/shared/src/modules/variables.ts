import { slotOf } from "../values/private-fields.js";
import type { Namespace } from "./manifest.js";

/** The top-level variables of a module in Vite's output, but for its imports. V8 keeps those that its functions use. */
export function variablesOfModule(namespace: Namespace): Map<string, unknown> {
  // The getter of an export is a function at the module's top level. Vite declares these before those of `export *`.
  const getter = Object.values(Object.getOwnPropertyDescriptors(namespace)).find(({ get }) => get)?.get;
  const scopes = (getter ? slotOf(getter, "[[Scopes]]") : []) as ArrayLike<{
    description: string;
    object: Namespace;
  }>;
  const variables = new Map<string, unknown>();
  for (const { description, object } of Array.from(scopes ?? [])) {
    if (description === "Global" || description === "Script") continue;
    for (const name of Object.keys(object)) {
      try {
        if (!/^__vi(te)?_/.test(name) && !variables.has(name)) variables.set(name, object[name]);
      } catch {
        // Its declaration has not run.
      }
    }
  }
  return variables;
}
