import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { proxyEngine } from "../container/support/proxy.js";
import { images } from "../../images/names.js";
import { config, createProject, header, runVitest } from "../harness/project.js";

const prelude = `${header} const shared = inContainer({ image: images.node20, shared: true });`;
const noEngine = { DOCKER_HOST: "unix:///nonexistent/docker.sock", DOCKER_CONTEXT: undefined };

test("skipped, filtered and host tests never ask for the engine", async () => {
  const run = await runVitest(
    {
      "a.test.ts": `${prelude}
        test.skip("wanted but skipped", inContainer({ build: "./none" }, () => {}));
        describe.skip("suite", () => test("wanted in a skipped suite", shared(() => {})));
        test("filtered", inContainer({ factory: () => process.exit(1) }, () => {}));
        test("wanted on the host", () => {});`,
    },
    { args: ["-t", "wanted"], env: noEngine },
  );
  expect(run.exitCode, run.output).toBe(0);
  expect(run.report).toMatchObject({ numPassedTests: 1, numPendingTests: 3 });
});

test("containers are started ahead only for tests that will run", async () => {
  const mark = `MARK=${Math.random()}`;
  const since = (Date.now() / 1000).toFixed(3);
  const run = await runVitest({
    "a.test.ts": `${header}
      const fresh = inContainer({ image: images.node20, env: { MARK: "${mark}" } });
      test("first", fresh(() => {}));
      test.skip("skipped", fresh(() => {}));
      test("host", () => {});
      test("second", fresh(() => {}));`,
  });
  const docker = (...args: string[]) => execFileSync("docker", args, { encoding: "utf8" }).trim().split("\n");
  const events = (filter: string, format: string) =>
    docker(
      "events",
      "--since",
      since,
      "--until",
      (Date.now() / 1000).toFixed(3),
      "--filter",
      "event=create",
      "--filter",
      filter,
      "--format",
      format,
    );
  const ids = ["first", "second"].map((title) => run.test(title).meta.containers[0].id);
  const [runId] = events(`container=${ids[0]}`, '{{index .Actor.Attributes "vitest-in-container.run"}}');
  expect(events(`label=vitest-in-container.run=${runId}`, "{{.Actor.ID}}").sort()).toEqual(ids.sort());
});

/** How many containers eight tests of one spec ask for, through a proxy that may hold back every start. */
async function containersCreated(options: string, { holdStarts = false, args = [] as string[] } = {}) {
  using project = createProject({
    "a.test.ts": `${header} const fresh = inContainer({ image: images.node20, ${options} });
      for (let n = 0; n < 8; n++) test("test " + n, fresh(() => {}));`,
  });
  let created = 0;
  using engine = await proxyEngine(join(project.dir, "engine.sock"), {
    onRequest(text) {
      if (text.includes("/containers/create")) created++;
      return !(holdStarts && /^POST \S+\/start /.test(text));
    },
  });
  const run = await project.run({ env: engine.env, args });
  return { created, run };
}

test("the next tests' containers start beside a file's first", async () => {
  const { created, run } = await containersCreated("startTimeout: 3000", {
    holdStarts: true,
    args: ["--bail=1"],
  });
  expect(run.failure("test 0")).toContain("did not start within 3 s");
  expect(created).toBeGreaterThanOrEqual(3);
});

test("after a start has failed, none is made ahead", async () => {
  const { created, run } = await containersCreated(`user: "no-such-user"`);
  for (let n = 0; n < 8; n++) expect(run.failure(`test ${n}`)).toContain("Set `user`");
  // One for each test, and at most four beside the first.
  expect(created).toBeGreaterThanOrEqual(8);
  expect(created).toBeLessThanOrEqual(12);
});

test("without an engine tests fail, unless the user asks for a skip", async () => {
  using project = createProject({
    "a.test.ts": `${prelude}
      test("body", shared(() => {}));
      test("function", async () => { await shared(() => {})(); });
      describe("suite", () => {
        beforeAll(shared(() => {}));
        test("after a hook", () => {});
      });
      test("host", () => {});`,
  });
  const failing = await project.run({ env: noEngine });
  expect(failing.failure("body")).toContain("/nonexistent/docker.sock");
  const skipping = await project.run({ env: { ...noEngine, VITEST_IN_CONTAINER_SKIP_WITHOUT_ENGINE: "1" } });
  expect(skipping.statuses).toEqual({
    body: "skipped",
    function: "skipped",
    "after a hook": "skipped",
    host: "passed",
  });
  expect(skipping.exitCode, skipping.output).toBe(0);
});

test("projects have their own defaults and runner, and requireAssertions counts the container's", async () => {
  const run = await runVitest({
    "vitest.config.ts": `
      import { containers } from "vitest-in-container/plugin";
      const project = (name, test) => ({
        plugins: [containers({ env: { PROJECT: name }, shared: true })],
        test: { name, include: [name + ".test.ts"], ...test },
      });
      export default { test: { projects: [
        project("own", { runner: "./runner.ts" }),
        project("strict", { expect: { requireAssertions: true } }),
      ] } };`,
    "runner.ts": `
      import { TestRunner } from "vitest";
      export default class extends TestRunner {
        #prefix: string = "own runner";
        async runTask(test) {
          test.meta.ranBy = this.#prefix;
          await TestRunner.getTestFn(test)();
        }
      }`,
    "own.test.ts": `${header}
      test("own", inContainer(images.node20, () => expect(process.env.PROJECT).toBe("own")));`,
    "strict.test.ts": `${header}
      test("asserts", inContainer(images.node20, () => expect(process.env.PROJECT).toBe("strict")));
      test("asserts nothing", inContainer(images.node20, () => {}));`,
  });
  expect(run.test("own"), run.output).toMatchObject({ status: "passed", meta: { ranBy: "own runner" } });
  run.passed("asserts");
  expect(run.failure("asserts nothing")).toContain("expected any number of assertion");
});

test("a shard runs its own files, and bail stops at the first failure", async () => {
  const file = (name: string) => `${prelude}
    test("${name} fails", shared(() => expect(1).toBe(2)));
    test("${name} next", shared(() => {}));`;
  const run = await runVitest(
    { "a.test.ts": file("a"), "b.test.ts": file("b") },
    { args: ["--shard=1/2", "--bail=1"] },
  );
  expect(run.tests.map(({ status, meta }) => [status === "failed", meta.containers?.length])).toEqual([
    [true, 1],
    [false, undefined],
  ]);
});

test("a failed test's container is kept on request, and a passed one's is not", async () => {
  const run = await runVitest({
    "vitest.config.ts": config("{}", "{ keepFailed: true }"),
    "a.test.ts": `${header}
      import { writeFileSync } from "node:fs";
      test("fails", inContainer(images.node20, () => { writeFileSync("/tmp/evidence", "here"); expect(1).toBe(2); }));
      test("passes", inContainer(images.node20, () => {}));`,
  });
  const [kept, gone] = ["fails", "passes"].map((title) => run.test(title).meta.containers[0].id);
  const docker = (...args: string[]) => execFileSync("docker", args, { encoding: "utf8" }).trim();
  onTestFinished(() => void docker("rm", "--force", kept));
  expect(run.output).toMatch(new RegExp(`docker .*exec -it \\S*${kept.slice(0, 12)}`));
  expect(docker("exec", kept, "cat", "/tmp/evidence")).toBe("here");
  expect(docker("ps", "--all", "--quiet", "--filter", `id=${gone}`)).toBe("");
});

test("watch mode builds again when the context changes", async () => {
  using project = createProject({
    "../context/Dockerfile": `FROM ${images.node20}\nCOPY word /word`,
    "../context/word": "first",
    "a.test.ts": `${header}
      import { readFileSync } from "node:fs";
      test("reads", inContainer({ build: "../context" }, () => console.log("word:", readFileSync("/word", "utf8"))));`,
  });
  const vitest = project.start({ args: ["--watch"] });
  const shows = (text: RegExp) =>
    vi.waitFor(() => expect(vitest.output()).toMatch(text), { timeout: 60_000 });
  await shows(/word: first[^]*Waiting for file changes/);
  // Nothing says when the watcher has begun to watch a folder outside the project.
  const save = () => {
    if (!vitest.output().includes("RERUN")) project.write({ [join("..", "context", "word")]: "second" });
    return vitest.output();
  };
  await expect.poll(save, { timeout: 60_000, interval: 2000 }).toContain("RERUN");
  await shows(/word: second[^]*Waiting for file changes/);
  vitest.child.kill("SIGINT");
  await vitest.exited;
});
