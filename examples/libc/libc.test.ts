import { expect, test } from "vitest";
import { libc } from "./libc.js";

test("picks the binaries for this system", () => {
  expect(libc()).toBe(process.env.EXPECTED_LIBC);
});
