import { defineConfig } from "vitest/config";
import { containers } from "vitest-in-container/plugin";

export default defineConfig({
  test: {
    maxWorkers: 1,
    projects: ["binary", "objects"].map((name) => ({
      plugins: [containers()],
      test: { name, include: ["bench/scaling.test.ts"], env: { SCALING: name }, testTimeout: 600_000 },
    })),
  },
});
