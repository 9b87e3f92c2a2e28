// What a pod and a file cost. Run: npm run test:kubernetes -- --exec node --import tsx bench/kubernetes.ts [rounds]
import { readFileSync } from "node:fs";
import { cpus, loadavg } from "node:os";
import { images } from "../images/names.js";
import { createProject } from "../test/harness/project.js";
import { createNamespace } from "../test/kubernetes/admin.js";

const rounds = Number(process.argv[2] ?? 3);
const [few, many, pods] = [4, 24, 4];

/** Notes the CPU time of Vitest's main process, which does all of the host's work, at each step of a run. */
const meter = `import { writeFileSync } from "node:fs";
  const now = () => { const { user, system } = process.cpuUsage(); return { cpu: (user + system) / 1000, wall: performance.now() }; };
  export default class {
    ends = [];
    onTestRunStart() { this.start = now(); }
    onTestModuleEnd() { this.ends.push(now()); }
    onTestRunEnd() { writeFileSync("../meter.json", JSON.stringify(this)); }
  }`;

interface Reading {
  readonly cpu: number;
  readonly wall: number;
}

/** Ten tests, on a module of its own and on twenty that all files import. */
function suite(files: number): Record<string, string> {
  const numbers = (count: number): number[] => Array.from({ length: count }, (_, at) => at);
  const source = (name: string): string =>
    numbers(20)
      .map((at) => `export function ${name}_${at}(value: number): number { return value + ${at}; }`)
      .join("\n");
  return Object.fromEntries([
    ...numbers(20).map((at) => [`src/common${at}.ts`, source(`common${at}`)]),
    [
      "src/index.ts",
      numbers(20)
        .map((at) => `export * from "./common${at}.ts";`)
        .join("\n"),
    ],
    ...numbers(files).flatMap((file) => [
      [`src/own${file}.ts`, source("own")],
      [
        `${file}.test.ts`,
        `import { expect, test } from "vitest"; import * as common from "./src/index.ts"; import * as own from "./src/own${file}.ts";
        ${numbers(10)
          .map((at) => `test("${at}", () => expect(own.own_${at}(1)).toBe(common.common0_${at}(1)));`)
          .join("\n")}`,
      ],
    ]),
  ]);
}

const { env, emptied } = await createNamespace();

/** Runs the files one after the other, and gives the readings at the start and at the end of each. */
async function measure(
  files: number,
  shared: boolean,
): Promise<{ start: Reading; ends: Reading[]; output: string }> {
  using project = createProject({
    ...suite(files),
    "../meter.mjs": meter,
    "vitest.config.ts": `import { containerPool } from "vitest-in-container/pool";
      export default { test: { maxWorkers: 1, pool: containerPool(${JSON.stringify({ image: images.node22, kubernetes: true, shared })}) } };`,
  });
  const { exitCode, output } = await project.run({ args: ["--reporter=../meter.mjs"], env });
  if (exitCode !== 0) throw new Error(output);
  await emptied();
  return { ...JSON.parse(readFileSync(`${project.dir}/../meter.json`, "utf8")), output };
}

/** How long a pod takes from its creation to a process that answers, without a project. */
async function bareStarts(): Promise<number[]> {
  using project = createProject({
    "a.test.ts": `import { test } from "vitest"; import { inContainer } from "vitest-in-container";
      for (let at = 0; at <= ${2 * rounds + 1}; at++) test(String(at), inContainer({ image: "${images.node22}", kubernetes: true })(() => {}));`,
  });
  const { exitCode, output, tests } = await project.run({ env });
  if (exitCode !== 0) throw new Error(output);
  // The first also loads the client and bundles Vitest.
  return tests.slice(1).map((test) => (test as { duration?: number }).duration!);
}

const step = (from: Reading, to: Reading, count: number): Reading => ({
  cpu: (to.cpu - from.cpu) / count,
  wall: (to.wall - from.wall) / count,
});
const median = (values: number[]): number =>
  Math.round(values.toSorted((a, b) => a - b)[values.length >> 1]!);

const perFile: Reading[] = [];
const perPod: Reading[] = [];
const bare = await bareStarts();
for (let round = 0; round < rounds; round++) {
  // The first files pay for the pod, and for transforming what all of them import.
  const reused = await measure(many, true);
  const file = step(reused.ends[few - 1]!, reused.ends.at(-1)!, many - few);
  const { ends } = await measure(pods, false);
  const podAndFile = step(ends[0]!, ends.at(-1)!, pods - 1);
  perFile.push(file);
  perPod.push(step(file, podAndFile, 1));
}

console.log(
  `${cpus().length} × ${cpus()[0]!.model}, Node ${process.version}, load ${loadavg()[1]!.toFixed(1)}; medians`,
);
console.table({
  "A wrapped test in a new pod": { "wall, ms": median(bare) },
  "A pod of the pool, with its packages": {
    "wall, ms": median(perPod.map(({ wall }) => wall)),
    "host CPU, ms": median(perPod.map(({ cpu }) => cpu)),
  },
  "A file in a reused pod": {
    "wall, ms": median(perFile.map(({ wall }) => wall)),
    "host CPU, ms": median(perFile.map(({ cpu }) => cpu)),
  },
});
