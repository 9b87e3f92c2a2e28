import { inspector } from "../../../agent/src/values/private-fields.js";

/** The variables of one scope, as they were when it was read. */
export type LiveScope = Readonly<Record<string, unknown>>;

/** Marks a `let`, `const` or class whose declaration has not run yet. */
export const UNINITIALIZED = Symbol("uninitialized");

/** From V8's `[[Scopes]]`: innermost first, without the global ones. They hold only what some closure uses. */
export function toLiveScopes(slot: unknown): LiveScope[] {
  return Array.from((slot ?? []) as { description: string; object: LiveScope }[])
    .filter(({ description }) => description !== "Global" && description !== "Script")
    .map(({ object }) => object);
}

export function liveScopesOf(fn: object): LiveScope[] {
  return toLiveScopes(inspector().hidden(fn, ["[[Scopes]]"]).slots.get("[[Scopes]]"));
}

export function readVariable(scope: LiveScope, name: string): unknown {
  try {
    return scope[name];
  } catch {
    return UNINITIALIZED;
  }
}

/** The present value of a variable around a function. */
export function closureVariable(fn: object, name: string): { value: unknown } | undefined {
  const scope = liveScopesOf(fn).find((candidate) => Object.hasOwn(candidate, name));
  const value = scope ? readVariable(scope, name) : UNINITIALIZED;
  return value === UNINITIALIZED ? undefined : { value };
}

/** The present values of the variables in the innermost scope around a function. */
export function closureVariables(fn: object): Map<string, unknown> {
  const [scope = {}] = liveScopesOf(fn);
  const entries = Object.keys(scope).map((name) => [name, readVariable(scope, name)] as const);
  return new Map(entries.filter(([, value]) => value !== UNINITIALIZED));
}
