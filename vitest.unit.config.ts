import { defineConfig, type Plugin } from "vitest/config";

/** Without this, such an import would work for whoever happens to have built, and for nobody else. */
const refuseTheBuild: Plugin = {
  name: "refuse-the-build",
  enforce: "pre",
  resolveId(source, importer) {
    if (!/^vitest-in-container(\/|$)|\/harness\/project\.js$/.test(source)) return;
    throw new Error(
      `${importer} imports "${source}", which needs a build.\n` +
        `Import from packages/*/src, or take ".unit" out of the test's name.`,
    );
  },
};

export default defineConfig({
  plugins: [refuseTheBuild],
  test: {
    include: ["test/**/*.unit.test.ts"],
    exclude: ["**/node_modules/**", "**/fixtures/**"],
    env: { DOCKER_HOST: "unix:///unit-tests-have-no-engine" },
    testTimeout: 60_000,
  },
});
