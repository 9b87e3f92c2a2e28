import {
  type LiveScope,
  liveScopesOf,
  liveScopesOfEach,
  variableIn,
} from "../../capture/closure-variables.js";

/**
 * Reads a variable that one of Vitest's functions closes over. Vitest has no API for what these hold.
 * The end-to-end suite checks each use on every supported major version.
 */
export function internal<T>(fn: unknown, name: string): T {
  return required(liveScopesOf(fn as object), name);
}

/** The same for several variables of several functions, at a fraction of the cost. */
export function internalsOfEach<T>(functions: readonly object[], names: readonly (keyof T & string)[]): T[] {
  return liveScopesOfEach(functions).map(
    (scopes) => Object.fromEntries(names.map((name) => [name, required(scopes, name)])) as T,
  );
}

function required<T>(scopes: readonly LiveScope[], name: string): T {
  const variable = variableIn(scopes, name);
  if (variable) return variable.value as T;
  throw new Error(
    `This version of Vitest works differently from those that vitest-in-container knows (it has no \`${name}\`).\n` +
      "Update vitest-in-container, or go back to the Vitest version that you had before.",
  );
}
