import { describe, expect, test } from "vitest";
import { config, header, runVitest } from "../harness/project.js";

const shared = `const inside = inContainer({ image: images.node18, shared: true });`;

const closures = `${header} ${shared}
  import { promisify } from "node:util";
  import { makeCounter } from "./counter.js";
  import { fromSetup, seen } from "./setup.js";
  import { hostOnly } from "./host-only.js";
  hostOnly();
  globalThis.evaluatedHere = true;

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
    expect(await inside(() => [globalThis.evaluatedHere, globalThis.setUp, globalThis.hostOnly])()).toEqual([undefined, undefined, undefined]);
  });

  test("after resetModules", async () => {
    vi.resetModules();
    const counter = makeCounter();
    expect(await inside(() => [typeof promisify, makeCounter().next(), counter.next()])()).toEqual(["function", 1, 1]);
  });`;

const project = {
  "counter.ts": `export function makeCounter() { let n = 0; return { next: () => ++n, peek: () => n }; }`,
  "setup.ts": `globalThis.setUp = true; export const seen: string[] = []; export const fromSetup = () => seen.at(-1);`,
  "host-only.ts": `globalThis.hostOnly = true; export const hostOnly = () => {};`,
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
    const second = provider === "v8" ? { "b.test.ts": closures } : {};
    const coverage = `{ enabled: true, provider: "${provider}", reporter: [] }`;
    const run = await runVitest({
      ...project,
      ...second,
      "vitest.config.ts": config(
        `{ ${options}, maxWorkers: 1, testTimeout: 60_000, setupFiles: ["setup.ts"], coverage: ${coverage} }`,
      ),
    } as Record<string, string>);
    expect(
      run.tests.map(({ status }) => status),
      run.output,
    ).toEqual(Array(provider === "v8" ? 4 : 2).fill("passed"));
  });
});

test("a BOM, CRLF, other line breaks and odd names change nothing, line numbers included", async () => {
  const lines = [
    `${header} ${shared} const größe = () => "😀".length; import { Socket } from "node:net"; import { make } from "./hélper file.js";`,
    `const socket = new Socket(); const made = make(2);`,
    `test("runs", async () => expect(await inside(() => [größe(), made(), \`a`,
    `b\`])()).toEqual([2, 2, "a\\nb"]));`,
    `test("refused", inside(() => {`,
    `  socket.end();`,
    `}));`,
  ];
  const run = await runVitest({
    "vitest.config.ts": config(`{ isolate: false, maxWorkers: 1, testTimeout: 60_000 }`),
    "ü 100%/hélper file.js": `\ufeffconst text = "\u2028";\r\nexport const make = (ñ) =>\r  () => ñ * text.length;\r\n`,
    "ü 100%/clean.test.ts": lines.join("\n"),
    "ü 100%/wïndows ts.test.ts": `\ufeff${lines.join("\r\n")}`,
    "ü 100%/wïndows js.test.js": `\ufeff${lines.join("\r\n")}`,
  });
  const places = run.tests.flatMap(
    ({ failureMessages }) => /captured by the function at (.*)/.exec(failureMessages.join())?.[1] ?? [],
  );
  expect(places.sort(), run.output).toEqual([
    "ü 100%/clean.test.ts:6:3",
    "ü 100%/wïndows js.test.js:6:3",
    "ü 100%/wïndows ts.test.ts:6:3",
  ]);
  expect(
    run.tests.filter(({ status }) => status === "passed"),
    run.output,
  ).toHaveLength(3);
});

test("modes in which nothing can be captured are refused by name", async () => {
  const file = (name: string) => `${header} ${shared} test("${name}", inside(() => {}));`;
  const mode = (name: string, options: string) =>
    `{ extends: true, test: { name: "${name}", include: ["${name}.test.js"], ${options} } }`;
  const projects = [
    mode("vm", `pool: "vmThreads"`),
    mode("native", "experimental: { viteModuleRunner: false, nodeLoader: false }"),
  ];
  const run = await runVitest({
    "vitest.config.ts": config(`{ projects: [${projects}] }`),
    "vm.test.js": file("vm"),
    "native.test.js": file("native"),
  });
  expect(run.failure("vm")).toContain("vmThreads");
  expect(run.failure("native")).toContain("viteModuleRunner");
});
