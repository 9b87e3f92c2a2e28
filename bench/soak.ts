import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { config, createProject, header } from "../test/harness/project.js";
import { soakPool } from "./pool-soak.js";

const FILES = 20;
const TESTS_PER_FILE = 25;

/** Each kind of body, and what its failure must say. `check` proves that it ran where and with what it should. */
const kinds: { body: string; failure?: string }[] = [
  { body: "check();" },
  { body: "check(); expect(token).toBe('another');", failure: "to be 'another'" },
  { body: "check(); spawn('sleep', ['600']);" },
  { body: "check(); throw new Error('thrown ' + token);", failure: "thrown TOKEN" },
  { body: "await new Promise((resolve) => setTimeout(resolve, 20)); check();" },
  { body: "check(); process.kill(process.pid, 'SIGKILL'); for (;;);", failure: "SIGKILL" },
  { body: "check(); Promise.reject(new Error('dropped ' + token));", failure: "dropped TOKEN" },
];

export async function soak(signal: AbortSignal): Promise<void> {
  const mark = randomUUID();
  const cases = Array.from({ length: FILES * TESTS_PER_FILE }, (_, index) => ({
    ...kinds[index % kinds.length]!,
    token: `t${index}-${mark.slice(0, 8)}`,
    major: [18, 20, 22, 24][index % 4]!,
    shared: index % 5 === 0,
  }));
  const source = ({ body, token, major, shared }: (typeof cases)[number]): string => `{
    const token = "${token}";
    test(token, inContainer({ image: images.node${major}, shared: ${shared}, env: { SOAK: "${mark}" } }, async ({ task }) => {
      const check = () => {
        task.meta.saw = [token, Number.parseInt(process.versions.node), hostname(), existsSync("/tmp/used")];
        writeFileSync("/tmp/used", "");
      };
      ${body}
    }));
  }`;
  const imports = `import { spawn } from "node:child_process"; import { hostname } from "node:os";
    import { existsSync, writeFileSync } from "node:fs";`;
  const file = (at: number): string =>
    header +
    imports +
    cases
      .slice(at * TESTS_PER_FILE, (at + 1) * TESTS_PER_FILE)
      .map(source)
      .join("\n");
  using project = createProject({
    "vitest.config.ts": config("{ maxWorkers: 4 }"),
    ...Object.fromEntries(Array.from({ length: FILES }, (_, at) => [`${at}.test.ts`, file(at)])),
  });
  signal.addEventListener("abort", () => project[Symbol.dispose]());

  const start = performance.now();
  const run = await project.run();
  const seconds = Math.round((performance.now() - start) / 1000);

  assert.equal(run.tests.length, cases.length);
  assert.doesNotMatch(run.output, /Unhandled Errors/);
  const freshIds = new Set<string>();
  for (const { token, major, shared, failure } of cases) {
    if (failure) assert.ok(run.failure(token).includes(failure.replace("TOKEN", token)), run.failure(token));
    else run.passed(token);
    const { saw, containers } = run.test(token).meta;
    if (!shared) freshIds.add(containers[0].id);
    // A killed process reports nothing.
    if (failure === "SIGKILL") continue;
    assert.deepEqual(saw, [token, major, containers[0].id.slice(0, 12), shared && saw[3]]);
  }
  assert.equal(freshIds.size, cases.filter(({ shared }) => !shared).length);
  assert.deepEqual(containersWith(mark), []);
  console.log(
    `${cases.length} container tests over 4 workers in ${seconds} s: no false result, nothing left.`,
  );

  const poolStart = performance.now();
  const what = await soakPool(mark, signal);
  assert.deepEqual(containersWith(mark), []);
  console.log(
    `The pool, ${what}, in ${Math.round((performance.now() - poolStart) / 1000)} s: no false result, nothing left.`,
  );
}

function containersWith(mark: string): string[] {
  const docker = (...args: string[]): string[] =>
    execFileSync("docker", args, { encoding: "utf8" }).split("\n").filter(Boolean);
  const ids = docker("ps", "--all", "--quiet");
  const described = ids.length > 0 ? docker("inspect", "--format", "{{.Id}} {{.Config.Env}}", ...ids) : [];
  return described.filter((line) => line.includes(mark));
}
