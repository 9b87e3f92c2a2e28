import { expect, test } from "vitest";
import { images } from "../../images/names.js";
import { eventually } from "../container/support/engine.js";
import { config, header, runVitest } from "../harness/project.js";
import { exists } from "./support.js";

const setup = `
  import { createNetwork, startContainer } from "vitest-in-container";
  const serving = (text, options) => startContainer({
    image: "${images.busybox}",
    command: ["sh", "-c", "echo " + text + " > /index.html; exec httpd -f -h /"],
    ports: [80],
    details: ({ host, ports }) => ({ url: "http://" + host + ":" + ports[80] }),
    ...options,
  });
  export default async function ({ provide }) {
    const network = await createNetwork();
    const [plain, apart] = await Promise.all([serving("plain"), serving("apart", { network })]);
    provide("urls", [plain.internal.url, apart.internal.url]);
    const [implicit] = Object.keys((await plain.container.inspect()).NetworkSettings.Networks);
    console.log("made", JSON.stringify([["container", plain.id], ["network", network.name], ["network", implicit]]));
    return async () => {
      console.log("at teardown:", await (await plain.fetch("/")).text());
      await apart.stop();
      await network[Symbol.asyncDispose]();
      console.log("torn down");
    };
  }`;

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
  const run = await runVitest({
    "setup.ts": setup,
    "wrapped.test.ts": wrapped,
    "vitest.config.ts": config(`{ globalSetup: "./setup.ts", testTimeout: 60_000 }`),
  });
  for (const title of ["a wrapped test", "another service", "no network stays none"]) run.passed(title);
  expect(run.output).toMatch(/at teardown: plain\s+torn down/);
  expect(run.exitCode).toBe(0);
  const made: Parameters<typeof exists>[] = JSON.parse(/^made (.*)/m.exec(run.output)![1]!);
  await eventually(() => Promise.all(made.map((thing) => exists(...thing)))).toEqual([false, false, false]);
});
