import { types } from "node:util";
import type { Mock } from "vitest";

export type Spy = Mock<(this: unknown, ...args: unknown[]) => unknown>;

/** Stricter than `vi.isMockFunction`, which also accepts a wrapper that copied a spy's properties, as `promisify` does. */
export function isSpy(value: unknown): value is Spy {
  if (typeof value !== "function" || types.isProxy(value) || !Object.hasOwn(value, "_isMockFunction"))
    return false;
  // With no name, `mockName` changes nothing and returns the spy that it was made for.
  return (value as { mockName?(): unknown }).mockName?.() === value;
}
