import { defineConfig } from "vitest/config";
import { containers } from "vitest-in-container/plugin";

const slow = "test/**/*.slow.test.ts";

export default defineConfig({
  plugins: [containers()],
  test: {
    include: [process.env.SLOW_SUITES ? slow : "test/**/*.test.ts"],
    exclude: [
      "**/node_modules/**",
      "**/fixtures/**",
      "test/kubernetes/**",
      ...(process.env.SLOW_SUITES ? [] : [slow]),
    ],
    // Most tests here run a whole Vitest of their own.
    testTimeout: 120_000,
    hookTimeout: 180_000,
    maxWorkers: 2,
  },
});
