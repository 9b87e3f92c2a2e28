import { createRequire } from "node:module";
import { expect, test } from "vitest";

test("the addon that was built in the image loads", () => {
  expect(createRequire(import.meta.url)("answer.node").answer).toBe(42);
});
