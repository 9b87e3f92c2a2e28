import { randomBytes } from "node:crypto";
import type { Files } from "../test/harness/project.js";

/** Files of ten tests each, which import a project module and a package. */
export function ordinarySuite(files: number): Files {
  const source = (
    at: number,
  ): string => `import { expect, test } from "vitest"; import { parse } from "./schema";
    for (let n = 0; n < 10; n++) test("file ${at}, test " + n, () => { expect(parse({ n })).toEqual({ n }); });`;
  return {
    "vitest.config.ts": "export default {};",
    "schema.ts": `import { z } from "zod"; export const parse = (value: unknown) => z.object({ n: z.number() }).parse(value);`,
    ...Object.fromEntries(Array.from({ length: files }, (_, at) => [`${at}.test.ts`, source(at)])),
  };
}

/** 500 MB in 50,000 files, as 1,000 packages. */
export function manyPackages(): Files {
  const bytes = randomBytes(10_000);
  return Object.fromEntries(
    Array.from({ length: 50_000 }, (_, at) => [`node_modules/p${at % 1000}/lib/${at}.js`, bytes]),
  );
}

/** A config whose reporter prints the peak resident size and the live heap of Vitest's main process. */
export const withMemoryReport = (): Files => ({
  "vitest.config.ts": `import v8 from "node:v8"; import vm from "node:vm";
    const onTestRunEnd = () => {
      v8.setFlagsFromString("--expose-gc");
      vm.runInNewContext("gc")();
      console.log("MiB", JSON.stringify({ peak: process.resourceUsage().maxRSS >> 10, heap: process.memoryUsage().heapUsed >> 20 }));
    };
    export default { test: { reporters: ["dot", { onTestRunEnd }] } };`,
});
