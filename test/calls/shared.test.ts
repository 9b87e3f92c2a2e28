import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { proxyEngine } from "../container/support/proxy.js";
import { createProject, header, runVitest, type VitestRun } from "../harness/project.js";

let run: VitestRun;

beforeAll(async () => {
  run = await runVitest({
    "counter.ts": "let count = 0; export const next = () => ++count;",
    "a.test.ts": `${header}
      import { existsSync, writeFileSync } from "node:fs";
      import { createServer } from "node:http";
      import { next } from "./counter";
      const shared = inContainer({ image: images.node20, shared: true });
      const seen = [];
      const appears = (path) => vi.waitUntil(() => existsSync(path), { timeout: 20_000, interval: 5 });
      test.for([1, 2])("fresh state %i", shared(() => expect([next(), seen.push(1)]).toEqual([1, 1])));
      test.concurrent.for([1, 2, 3])("concurrent %i", shared(async (count) => {
        expect.assertions(count);
        writeFileSync("/tmp/" + count, "");
        for (const other of [1, 2, 3]) await appears("/tmp/" + other);
        for (let index = 0; index < count; index++) expect(index).toBe(index);
        console.log("said by " + count);
      }));
      test("starts a server", shared(() => new Promise((resolve) => {
        createServer((_, response) => response.end("still here")).listen(8080, resolve);
      })));
      test("reaches the server", shared(async () => {
        expect(await (await fetch("http://127.0.0.1:8080")).text()).toBe("still here");
      }));
      test("leaves a bomb", shared(() => {
        setInterval(() => { if (existsSync("/tmp/fuse")) { writeFileSync("/tmp/bang", ""); throw new Error("late bang"); } }, 5);
      }));
      test("is unharmed", shared(async () => { writeFileSync("/tmp/fuse", ""); await appears("/tmp/bang"); }));
      test("another spec", inContainer({ image: images.node20, shared: true, env: { A: "1" } }, () => {}));`,
    "b.test.ts": `${header} test("another file", inContainer({ image: images.node20, shared: true }, () => {}));`,
  });
});

const containerOf = (title: string) => run.test(title).meta.containers[0].id;

test("every test passes, with its own values, module state and assertion count", () => {
  expect(new Set(Object.values(run.statuses)), run.output).toEqual(new Set(["passed"]));
});

test("a file's tests with one spec share a container, and no others do", () => {
  const ids = run.tests
    .filter(({ title }) => !title.startsWith("another"))
    .map(({ title }) => containerOf(title));
  expect(new Set(ids).size).toBe(1);
  expect(new Set([ids[0], containerOf("another spec"), containerOf("another file")]).size).toBe(3);
});

test.for([1, 2, 3])("concurrent test %i keeps its output", (index) => {
  expect(run.output).toContain(`> concurrent ${index}\nsaid by ${index}\n\n`);
});

test("an error after a test's end fails the run, as on the host, and not the next test", () => {
  expect(run.exitCode).toBe(1);
  expect(run.output).toMatch(/Uncaught Exception[^]*late bang[^]*"leaves a bomb"/);
});

test("a large module goes to a container once, however many tests and runners use it", async () => {
  const megabyte = 1e6;
  using project = createProject({
    "large.ts": `export const text = "${"x".repeat(2 * megabyte)}";`,
    "a.test.ts": `${header}
      import { text } from "./large";
      const body = inContainer({ image: images.node20, shared: true }, () => expect(text.length).toBe(2e6));
      test.for([1, 2])("in turn %i", body);
      test.concurrent.for([1, 2, 3])("at once %i", body);`,
  });
  using engine = await proxyEngine(join(project.dir, "engine.sock"));
  const { report, output } = await project.run({ env: engine.env });
  expect(report.numPassedTests, output).toBe(5);
  expect(engine.traffic.sentBytes).toBeGreaterThan(2 * megabyte);
  expect(engine.traffic.sentBytes).toBeLessThan(4 * megabyte);
});
