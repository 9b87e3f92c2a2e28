import { expect, test } from "vitest";
import { capture, reviveHere } from "./in-process.js";

async function inside(fn: any, ...args: any[]) {
  const captured = capture({ fn, args });
  const { roots, encode } = (await reviveHere(captured)) as any;
  return captured.decode(encode(await roots.fn(...roots.args))) as any;
}
export const containers = [inside];

export function same(name: string, arrange: () => any) {
  test(name, async () => {
    const [fn, ...args] = [await arrange()].flat();
    const there = await inside(fn, ...args);
    expect(there).toStrictEqual(await fn(...args));
  });
}
