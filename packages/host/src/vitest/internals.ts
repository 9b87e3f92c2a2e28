import { closureVariable } from "../capture/closure-variables.js";

/**
 * Reads a variable that one of Vitest's functions closes over. Vitest has no API for what these hold.
 * The end-to-end suite checks each use on every supported major version.
 */
export function internal<T>(fn: unknown, name: string): T {
  const variable = closureVariable(fn as never, name);
  if (variable) return variable.value as T;
  throw new Error(
    `This version of Vitest works differently from those that vitest-in-container knows (it has no \`${name}\`).\n` +
      "Update vitest-in-container, or go back to the Vitest version that you had before.",
  );
}
