import { images } from "../../images/names.js";

/** A globalSetup with one service on the default network and one on a network of its own. */
export const setup = `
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

export const poolFile = `import { expect, inject, test } from "vitest"; import { hostname } from "node:os";
  test("a pool file", async () => {
    const texts = await Promise.all(inject("urls").map(async (url) => (await fetch(url)).text()));
    expect(texts).toEqual(["plain\\n", "apart\\n"]);
    console.log("reached from", hostname());
  });`;

/** All that the run's output names as made, in the form that `exists` takes. */
export const madeIn = (output: string): ["container" | "network", string][] => [
  ...JSON.parse(/^made (.*)/m.exec(output)![1]!),
  ...[...output.matchAll(/^reached from (\w+)/gm)].map(([, id]) => ["container", id]),
];
