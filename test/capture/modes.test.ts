import { expect, test } from "vitest";
import { images } from "../../images/names.js";
import { config, header, runVitest } from "../harness/project.js";

const shared = `const inside = inContainer({ image: images.node18, shared: true });`;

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

test("in-source tests run, and their module's other importers do not get them", async () => {
  const run = await runVitest({
    "vitest.config.ts": config(`{ includeSource: ["add.ts"] }`),
    "add.ts": `export const add = (a, b) => a + b;
      if (import.meta.vitest) {
        const { test, expect, vi } = import.meta.vitest;
        const { inContainer } = await import("vitest-in-container");
        const inside = inContainer("${images.node18}");
        test("passes", inside(() => {
          expect.assertions(2);
          expect(vi.fn(add)(1, 2)).toBe(3);
          import.meta.vitest.expect(process.version).toMatch(/^v18/);
        }));
        test("fails", inside(() => expect(add(1, 2)).toBe(4)));
      }`,
    "a.test.ts": `${header} ${shared} import { add } from "./add"; test("imports", inside(() => expect(add(1, 1)).toBe(2)));`,
  });
  expect(run.statuses, run.output).toEqual({ passes: "passed", fails: "failed", imports: "passed" });
  expect(run.failure("fails")).toMatch(/expected 3 to be 4[^]*add\.ts:11:/);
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
