import assert from "node:assert/strict";
import { images } from "../images/names.js";
import { createProject } from "../test/harness/project.js";

const FILES = 70;
const MAJORS = [20, 22, 24] as const;

/** Each kind of body, and what the failure of its file must say. */
const kinds: { body: string; failure?: string }[] = [
  { body: "" },
  { body: "expect(token).toBe('another');", failure: "to be 'another'" },
  { body: "spawn('sleep', ['600']);" },
  { body: "process.kill(process.pid, 'SIGKILL'); for (;;);", failure: "SIGKILL" },
  { body: "expect(token).toMatchSnapshot();" },
  { body: "process.reallyExit(0);", failure: "exited with code 0" },
  { body: "writeSync(3, 'nonsense'); await new Promise(() => {});", failure: "not a frame" },
];

/** Every container gets `mark` as a variable. */
export async function soakPool(mark: string, signal: AbortSignal): Promise<string> {
  const source = (
    at: number,
  ): string => `import { spawn } from "node:child_process"; import { writeSync } from "node:fs";
    import { expect, test } from "vitest";
    const token = "t${at}";
    test(token, async ({ task }) => {
      task.meta.saw = [token, Number.parseInt(process.versions.node), process.env.SOAK, globalThis.used ?? false];
      globalThis.used = true;
      ${kinds[at % kinds.length]!.body}
    });`;
  using project = createProject({
    "vitest.config.ts": "export default { test: { maxWorkers: 4, testTimeout: 60_000 } };",
    ...Object.fromEntries(Array.from({ length: FILES }, (_, at) => [`${at}.test.ts`, source(at)])),
  });
  signal.addEventListener("abort", () => project[Symbol.dispose]());
  const run = await project.run({
    through: [...MAJORS.flatMap((major) => ["--image", images[`node${major}`]]), "--env", `SOAK=${mark}`],
  });

  assert.doesNotMatch(run.output, /Unhandled Errors/);
  for (let at = 0; at < FILES; at++) {
    const { body, failure } = kinds[at % kinds.length]!;
    const reports: { status: string; assertionResults: { meta: { saw: unknown } }[] }[] =
      run.report.testResults.filter(({ name }: { name: string }) => name.endsWith(`/${at}.test.ts`));
    assert.deepEqual(
      reports.map(({ status }) => status),
      MAJORS.map(() => (failure ? "failed" : "passed")),
    );
    if (failure)
      for (const report of reports)
        assert.ok(JSON.stringify(report).includes(failure), JSON.stringify(report));
    else
      assert.deepEqual(
        reports.map(({ assertionResults }) => assertionResults[0]!.meta.saw).sort(),
        MAJORS.map((major) => [`t${at}`, major, mark, false]),
      );
    if (body.includes("Snapshot"))
      assert.ok(project.read(`__snapshots__/${at}.test.ts.snap`).includes(`"t${at}"`));
  }
  return `${FILES} files in each of ${MAJORS.length} images`;
}
