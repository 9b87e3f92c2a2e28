import { defineConfig } from "vitest/config";
import { containerProjects } from "vitest-in-container/pool";
import { images } from "../../images/names.js";

// These stand in for "node:22-slim" and "node:22-alpine". The second has musl but no Node, and borrows one.
export default defineConfig({
  test: {
    projects: containerProjects([
      { image: images.node22, env: { EXPECTED_LIBC: "glibc" } },
      { image: images.musl, runtime: images.node22, env: { EXPECTED_LIBC: "musl" } },
    ]),
  },
});
