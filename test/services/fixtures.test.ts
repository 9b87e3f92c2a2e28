import { beforeAll, expect, test } from "vitest";
import { config, header, runVitest, type VitestRun } from "../harness/project.js";
import { exists } from "./support.js";

const fixtures = `${header}
  import { createNetwork } from "vitest-in-container";
  import { databaseFixture, redis, serviceFixture } from "vitest-in-container/fixtures";
  import { GenericContainer, Wait } from "testcontainers";

  export const talker = (name, more = {}) => ({
    image: images.busybox,
    command: ["sh", "-c", "echo logs-of-$0; sleep \${PAUSE:-0}; echo ready; exec sleep 600", name],
    wait: { log: "ready" },
    ...more,
  });
  const foreign = () => new GenericContainer(images.busybox)
    .withCommand(talker("foreign").command).withWaitStrategy(Wait.forLogMessage("ready")).start();

  export const it = test
    .extend("perWorker", { scope: "worker" }, serviceFixture(talker("worker")))
    .extend("perFile", { scope: "file" }, serviceFixture(talker("file")))
    .extend("perRun", serviceFixture(talker("run", { reuse: "run" })))
    .extend("db", databaseFixture(redis({ image: images.redis })))
    .extend("foreign", serviceFixture(foreign))
    .extend({
      perTest: serviceFixture(talker("test")),
      slow: serviceFixture(talker("slow", { env: { PAUSE: "4" } })),
      broken: serviceFixture({ image: images.busybox, command: ["sh", "-c", "echo no config; exit 2"], wait: { port: 1 } }),
      unused: serviceFixture({ image: "localhost/vitest-in-container/missing" }),
      nothing: serviceFixture(async () => "text"),
    });`;

const scopes = (file: string) => `
  import { it } from "./fixtures";
  for (const n of [1, 2]) {
    it("${file}" + n, ({ task, perFile, perWorker, perRun, db }) => {
      task.meta.ids = { file: perFile.id, worker: perWorker.id, run: perRun.id, server: db.internal.host, pid: process.pid };
    });
  }`;

const failures = `${header}
  import { startContainer } from "vitest-in-container";
  import { it, talker } from "./fixtures";
  it("first", ({ task, perTest, foreign }) => {
    task.meta.ids = { test: perTest.id, foreign: foreign.getId() };
    throw new Error("first failure");
  });
  it("passes", ({ task, perTest }) => void (task.meta.ids = { test: perTest.id }));
  it("outlasts its limit", { timeout: 3000 }, ({ slow }) => {});
  it("broken", ({ broken }) => {});
  it("nothing", ({ nothing }) => {});
  it.skip("skipped", ({ unused }) => {});
  it.concurrent("wide", async ({ perWorker, db }) => expect(1).toBe(2));
  it.concurrent("own", async () => {
    await using own = await startContainer(talker("own"));
    expect(1).toBe(2);
  });
  it.fails("expected", ({ perWorker }) => expect(1).toBe(2));`;

let run: VitestRun;
beforeAll(async () => {
  const files = {
    "vitest.config.ts": config("{ isolate: false, maxWorkers: 2, testTimeout: 60_000 }"),
    "fixtures.ts": fixtures,
    "failures.test.ts": failures,
    ...Object.fromEntries(["a", "b", "c"].map((file) => [`${file}.test.ts`, scopes(file)])),
  };
  run = await runVitest(files, { env: { TESTCONTAINERS_RYUK_DISABLED: "true" } });
}, 400_000);

const idsOf = (title: string) => run.test(title).meta.ids;
const distinct = (key: string) =>
  new Set(["a1", "a2", "b1", "b2", "c1", "c2"].map((title) => idsOf(title)[key])).size;
/** The services whose logs are printed under a test. */
const logsUnder = (title: string) =>
  run.output
    .split(/^(?=std(?:err|out) \||.*Failed Tests)/m)
    .filter((block) => block.startsWith(`stderr | failures.test.ts > ${title}\n`))
    .flatMap((block) => block.match(/logs-of-\w+|Ready to accept/g) ?? [])
    .sort();

test("a fixture is started once for its scope", () => {
  for (const title of ["a1", "a2", "b1", "b2", "c1", "c2", "passes"]) run.passed(title);
  expect(idsOf("first").test).not.toBe(idsOf("passes").test);
  expect(distinct("file")).toBe(3);
  expect(distinct("worker")).toBe(distinct("pid"));
  expect(distinct("worker")).toBeLessThan(3);
  expect([distinct("run"), distinct("server")]).toEqual([1, 1]);
});

test("a start does not count against the test's limit, and an unused fixture starts nothing", () => {
  run.passed("outlasts its limit");
  expect(run.output).not.toContain("vitest-in-container/missing");
});

test("a fixture that cannot start fails its test with the cause", () => {
  expect(run.failure("broken")).toMatch(/exited with code 2[^]*no config/);
  expect(run.failure("nothing")).toContain("cannot be disposed of");
});

test("a failed test shows the logs of the services that it used, and of no others", () => {
  expect(run.failure("first")).toContain("first failure");
  expect(logsUnder("first")).toEqual(["logs-of-foreign", "logs-of-test"]);
  expect(logsUnder("wide")).toEqual(["Ready to accept", "logs-of-worker"]);
  expect(logsUnder("own")).toEqual(["logs-of-own"]);
  expect([...logsUnder("passes"), ...logsUnder("expected")]).toEqual([]);
});

test("no container is left after the run", async () => {
  const ids = run.tests
    .flatMap(({ meta }) => Object.values(meta.ids ?? {}))
    .filter((id) => /^\w{64}$/.test(`${id}`));
  expect(new Set(ids).size).toBeGreaterThanOrEqual(8);
  for (const id of new Set(ids)) expect(await exists("container", id as string)).toBe(false);
});
