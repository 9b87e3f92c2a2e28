import { expect, onTestFinished, test } from "vitest";
import { images } from "../../images/names.js";
import { output } from "../../scripts/command.js";
import { docker, eventually, unique } from "../container/support/engine.js";
import { config, createProject, runVitest } from "../harness/project.js";
import { madeIn, poolFile, setup } from "./setup-source.js";
import { exists } from "./support.js";

test("the services of globalSetup serve a pool file through a rerun, and its container does not hold their networks", async () => {
  using project = createProject({
    "setup.ts": setup,
    "pool.test.ts": poolFile,
    "vitest.config.ts": `import { containers } from "vitest-in-container/plugin"; import { containerPool } from "vitest-in-container/pool";
      export default { plugins: [containers()], test: { globalSetup: "./setup.ts", testTimeout: 60_000, pool: containerPool("${images.node22}") } };`,
    "watch.js": `import { startVitest } from "vitest/node";
      const vitest = await startVitest("test", [], { watch: true, reporters: ["default"] });
      await vitest.rerunTestSpecifications(await vitest.globTestSpecifications());
      await vitest.close();`,
  });
  const env = { ...process.env, NO_COLOR: "1" };
  const printed = await output(process.execPath, ["watch.js"], { cwd: project.dir, env });
  expect(printed.match(/^reached from/gm)).toHaveLength(2);
  expect(printed).toContain("torn down");
  await eventually(() => Promise.all(madeIn(printed).map((thing) => exists(...thing)))).not.toContain(true);
});

test("the plugin's mirror applies in globalSetup", async () => {
  const name = unique("hub");
  await docker(["tag", images.busybox, `localhost/mirror/library/${name}:1`]);
  onTestFinished(async () => void (await docker(["rmi", `localhost/mirror/library/${name}:1`])));
  const run = await runVitest({
    "setup.ts": `import { startContainer } from "vitest-in-container";
      export default async () => (await startContainer({ image: "${name}:1", pull: "never", wait: { exit: 0 } })).stop;`,
    "a.test.ts": `import { test } from "vitest"; test("runs after the setup", () => {});`,
    "vitest.config.ts": config(`{ globalSetup: "./setup.ts" }`, `{ mirror: "localhost/mirror" }`),
  });
  run.passed("runs after the setup");
});
