import { defineConfig } from "vitest/config";
import { containers } from "vitest-in-container/plugin";

export default defineConfig({
  plugins: [containers()],
  test: { reporters: ["verbose"] },
});
