import { join } from "node:path";
import { expect, test } from "vitest";
import { output } from "../../scripts/command.js";
import { checkout } from "../harness/project.js";

test(
  "fixtures infer their types, and the scripts and examples type-check",
  { timeout: 300_000 },
  async () => {
    const tsc = join(checkout, "node_modules/typescript/bin/tsc");
    const project = join(import.meta.dirname, "fixtures");
    expect(await output(process.execPath, [tsc, "--listFiles", "--project", project])).toContain(
      "fixtures/types.ts",
    );
  },
);
