import { describe, expect, test } from "vitest";
import { config, header, runVitest } from "../harness/project.js";

const shared = `const inside = inContainer({ image: images.node18, shared: true });`;

const closures = `${header} ${shared}
  import { promisify } from "node:util";
  import { makeCounter } from "./counter.js";
  import { fromSetup, seen } from "./setup.js";
  import { hostOnly } from "./host-only.js";
  hostOnly();
  globalThis.evaluatedHere = process.version;

  class Tally {
    static label = "tally";
    #count = 0;
    add = (n = 1) => (this.#count += n);
  }
  const sleep = promisify((done) => done(null, "slept"));

  test("closures", async () => {
    const [a, b, tally] = [makeCounter(), makeCounter(), new Tally()];
    tally.add();
    seen.push("host");
    const body = async () => [a.next(), a.peek(), b.peek(), tally.add(2), tally.add.name, Tally.label, await sleep(), fromSetup()];
    expect(await inside(body)()).toEqual([1, 1, 0, 3, "add", "tally", "slept", "host"]);
    // These are the host's values, so none of the three files has run in the container, whose Node is another.
    expect(await inside(() => [globalThis.evaluatedHere, globalThis.setUp, globalThis.hostOnly])()).toEqual(Array(3).fill(process.version));
  });

  test("after resetModules", async () => {
    vi.resetModules();
    const counter = makeCounter();
    expect(await inside(() => [typeof promisify, makeCounter().next(), counter.next()])()).toEqual(["function", 1, 1]);
  });`;

const second = `${header} ${shared}
  import { makeCounter } from "./counter.js";
  const { next } = makeCounter();
  test("in another file", inside(() => expect([next(), next()]).toEqual([1, 2])));`;

const project = {
  "counter.ts": `export function makeCounter() { let n = 0; return { next: () => ++n, peek: () => n }; }`,
  "setup.ts": `globalThis.setUp = process.version; export const seen: string[] = []; export const fromSetup = () => seen.at(-1);`,
  "host-only.ts": `globalThis.hostOnly = process.version; export const hostOnly = () => {};`,
  "a.test.ts": closures,
};

describe("closures travel", () => {
  test.for([
    {
      mode: "in threads that outlive their files, under v8 coverage",
      provider: "v8",
      options: `pool: "threads", isolate: false`,
    },
    { mode: "in forks, under istanbul coverage", provider: "istanbul", options: `pool: "forks"` },
  ])("$mode", async ({ provider, options }) => {
    const more = provider === "v8" ? { "b.test.ts": second } : {};
    const coverage = `{ enabled: true, provider: "${provider}", reporter: [] }`;
    const run = await runVitest({
      ...project,
      ...more,
      "vitest.config.ts": config(
        `{ ${options}, maxWorkers: 1, testTimeout: 60_000, setupFiles: ["setup.ts"], coverage: ${coverage} }`,
      ),
    } as Record<string, string>);
    expect(
      run.tests.map(({ status }) => status),
      run.output,
    ).toEqual(Array(provider === "v8" ? 3 : 2).fill("passed"));
  });
});
