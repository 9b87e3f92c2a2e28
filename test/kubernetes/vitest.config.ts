import { defineConfig } from "vitest/config";
import { containers } from "vitest-in-container/plugin";

// `npm run test:kubernetes` runs this beside a cluster. The tests mostly wait for pods, so many run at once.
export default defineConfig({
  plugins: [containers()],
  test: {
    include: ["test/kubernetes/*.test.ts"],
    testTimeout: 240_000,
    hookTimeout: 300_000,
    maxWorkers: 3,
    maxConcurrency: 4,
  },
});
