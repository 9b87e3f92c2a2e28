import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { neededImages } from "../scripts/needed-images.js";

// "IMAGES" keeps this file from asking for the images of its own samples.
test.for<[string, Record<string, string>, string[]]>([
  ["none", { a: `import { redis } from "presets";` }, []],
  ["a key", { a: `IMAGES.node20; IMAGES.redis;` }, ["node20", "redis"]],
  [
    "an import",
    { a: `import "./b.js";`, "b.ts": `import "./a"; IMAGES.musl`, "c.ts": "IMAGES.nginx" },
    ["musl"],
  ],
  ["a fixtures folder", { a: `join(here, "fixtures")`, "fixtures/deep/b.ts": `IMAGES.nginx` }, ["nginx"]],
  ["a computed key", { a: `for (const key of ["musl"]) IMAGES[key];` }, ["musl"]],
  ["a prefix", { a: `IMAGES["node2" + digit]` }, ["node20", "node22", "node24", "node26"]],
  ["a pattern", { a: `const { scratch } = IMAGES;` }, ["scratch"]],
])("a test file needs the images that it names: %s", ([, files, expected]) => {
  const folder = mkdtempSync(join(tmpdir(), "vic-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text.replaceAll("IMAGES", "images"));
  }
  expect(neededImages([join(folder, "a")])).toEqual(expected);
});
