import { defineConfig } from "vitest/config";
import { containerPool } from "vitest-in-container/pool";
import { images } from "../../images/names.js";

// Stands in for "npm ci", whose install scripts would do this. What it puts in node_modules is cached.
const install = "mkdir -p node_modules && cc -shared -nostdlib -fPIC -o node_modules/answer.node answer.c";

export default defineConfig({
  test: { pool: containerPool({ image: images.compiler, packages: { install } }) },
});
