import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { expect, test } from "vitest";
import { images } from "../images/names.js";
import { checkout } from "./harness/project.js";

// The recipes of docs/recipes.md that `npm run demo` does not run. They use images.musl, images.compiler and images.chromium.
const vitest = [join(checkout, "node_modules/vitest/vitest.mjs"), "run"];
const inShippedImage = [
  "--build",
  "../shipped-image/image",
  "--build-arg",
  `BASE=${images.node22}`,
  "--packages",
  "image",
];

test.for([
  ["the image that you ship", "suite", [join(checkout, "dist/cli.js"), "run", ...inShippedImage], 3],
  ["glibc against musl", "libc", vitest, 2],
  ["a native addon", "native-addon", vitest, 1],
  ["a browser", ".", [...vitest, "browser"], 1],
] as const)("%s", { timeout: 300_000 }, async ([, folder, args, count]) => {
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !name.startsWith("VITEST")));
  const { stdout } = await promisify(execFile)(process.execPath, args, {
    cwd: join(checkout, "examples", folder),
    env: { ...env, NO_COLOR: "1" },
  });
  expect(stdout).toMatch(new RegExp(`Tests +${count} passed \\(${count}\\)`));
});
