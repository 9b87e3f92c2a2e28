import { defineConfig } from "vitest/config";
import { containers } from "vitest-in-container/plugin";

export default defineConfig({
  plugins: [containers()],
  test: {
    // The other folders have configs of their own, for the pool.
    include: ["{modes,app,shipped-image,browser}/*.test.ts"],
    reporters: ["verbose"],
  },
});
