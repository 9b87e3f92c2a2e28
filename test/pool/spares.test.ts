import { expect, test } from "vitest";
import { runVitest } from "../harness/project.js";
import { imports, poolConfig } from "./support.js";

test("a process starts ahead for a file to come, and none for no file", async () => {
  const file = `${imports}
    const isWorker = (pid) => {
      try { return fs.readFileSync("/proc/" + pid + "/cmdline", "utf8").includes("worker.cjs"); } catch { return false; }
    };
    const meet = async (place) => {
      fs.mkdirSync(place + "/" + process.pid, { recursive: true });
      await expect.poll(() => fs.readdirSync(place).length, { timeout: 60_000 }).toBeGreaterThanOrEqual(2);
    };
    test("counts", { timeout: 100_000 }, async ({ task }) => {
      await meet("/tmp/begun");
      task.meta.pid = process.pid;
      task.meta.workers = fs.readdirSync("/proc").filter((name) => /^\\d+$/.test(name) && isWorker(name)).map(Number);
      await meet("/tmp/counted");
    });`;
  const run = await runVitest({
    "vitest.config.ts": poolConfig(`maxWorkers: 2, pool: containerPool(images.node22)`),
    ...Object.fromEntries(["a", "b", "c"].map((name) => [`${name}.test.ts`, file])),
  });
  expect(run.exitCode, run.output).toBe(0);
  const pids = run.tests.map(({ meta }) => meta.pid).sort();
  const [first] = run.tests.toSorted((a, b) => a.meta.pid - b.meta.pid);
  expect(first!.meta.workers.sort()).toEqual(pids);
});
