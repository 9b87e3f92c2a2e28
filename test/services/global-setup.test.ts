import { expect, test } from "vitest";
import { eventually } from "../container/support/engine.js";
import { config, header, runVitest } from "../harness/project.js";
import { madeIn, setup } from "./setup-source.js";
import { exists } from "./support.js";

const wrapped = `${header} import { inject } from "vitest"; import { startContainer } from "vitest-in-container";
  const urls = inject("urls");
  const texts = () => Promise.all(urls.map(async (url) => (await fetch(url)).text()));
  test.concurrent("a wrapped test", inContainer(images.node20, async () => {
    expect(await texts()).toEqual(["plain\\n", "apart\\n"]);
  }));
  test.concurrent("another service", async () => {
    await using client = await startContainer({ image: images.busybox, command: ["sleep", "600"] });
    expect((await client.exec(["wget", "-qO-", ...urls])).stdout).toBe("plain\\napart\\n");
  });
  test.concurrent("no network stays none", inContainer({ image: images.node20, network: "none" }, async () => {
    expect(Object.keys((await import("node:os")).networkInterfaces())).toEqual(["lo"]);
  }));`;

test("the services of globalSetup are reached at their internal addresses, and last until its teardown", async () => {
  const options = config(`{ globalSetup: "./setup.ts", testTimeout: 60_000 }`);
  const run = await runVitest({ "setup.ts": setup, "wrapped.test.ts": wrapped, "vitest.config.ts": options });
  for (const title of ["a wrapped test", "another service", "no network stays none"]) run.passed(title);
  expect(run.output).toMatch(/at teardown: plain\s+torn down/);
  expect(run.exitCode).toBe(0);
  const left = () => Promise.all(madeIn(run.output).map((thing) => exists(...thing)));
  await eventually(left).toEqual([false, false, false]);
});
