import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { images } from "../../images/names.js";
import { output } from "../../scripts/command.js";
import { startPrivateEngine, type PrivateEngine } from "../../scripts/private-engine.js";
import { checkout, createProject, header } from "../harness/project.js";

// An engine of its own, because `clean` removes every reused container that an engine has.
let engine: PrivateEngine;
beforeAll(async () => {
  engine = await startPrivateEngine();
  await engine.load([images.postgres, images.node20, images.busybox, images.musl]);
});
afterAll(() => engine.stop());

const env = () => ({ ...process.env, ...engine.env });
const docker = async (...args: string[]) => (await output("docker", args, { env: env() })).trim();
const list = async (...args: string[]) =>
  (await docker(...args, "--quiet", "--no-trunc")).split("\n").filter(Boolean);
const containers = () => list("ps", "--all");
const clean = () => output(process.execPath, [join(checkout, "dist/cli.js"), "clean"], { env: env() });

async function runIn(project: ReturnType<typeof createProject>, more = {}) {
  const run = await project.run({ env: { ...engine.env, ...more } });
  run.passed("reuses");
  return run.test("reuses").meta;
}

test(
  "later runs get the container and its data, also after a stop, until `clean`",
  { timeout: 400_000 },
  async () => {
    using project = createProject({
      "db.test.ts": `${header}
      import pg from "pg";
      import { startContainer } from "vitest-in-container";
      import { postgres } from "vitest-in-container/fixtures";
      async function query(url, sql) {
        const client = new pg.Client(url);
        await client.connect();
        return (await client.query(sql).finally(() => client.end())).rows;
      }
      test("reuses", { timeout: 60_000 }, async ({ task }) => {
        await using db = await startContainer(postgres({ image: images.postgres, reuse: true }));
        await query(db.url, "CREATE TABLE IF NOT EXISTS runs (); INSERT INTO runs DEFAULT VALUES");
        task.meta.runs = (await inContainer(images.node20, () => query(db.url, "SELECT * FROM runs"))()).length;
        task.meta.id = db.id;
        if (process.env.STOP) await db.container.stop();
      });`,
    });
    const { id } = await runIn(project);
    // Stopped while it is on the run's network, which is gone by the next start.
    expect(await runIn(project, { STOP: "1" })).toMatchObject({ id, runs: 2 });
    expect(await runIn(project)).toMatchObject({ id, runs: 3 });
    expect(await containers()).toEqual([id]);
    expect(await list("network", "ls", "--filter=type=custom")).toEqual([]);

    await clean();
    expect(await containers()).toEqual([]);
    expect(await docker("volume", "ls", "--quiet")).toBe("");
  },
);

const script = `${header}
  import { createNetwork, startContainer } from "vitest-in-container";
  test("reuses", async ({ task }) => {
    await using network = await createNetwork();
    await using service = await startContainer({
      image: "localhost/vitest-in-container/moving:test",
      command: ["sh", "-c", "rm -f /ready; sleep 2; $FAIL; touch /ready; echo ready; exec sleep 600"],
      env: { FAIL: process.env.FAIL ?? "" },
      files: { "/data": { from: "data" } },
      wait: { log: "ready" },
      network,
      aliases: ["kept"],
      reuse: true,
    });
    expect((await service.exec(["test", "-f", "/ready"])).exitCode).toBe(0);
    expect((await service.container.inspect()).NetworkSettings.Networks[network.name].Aliases).toContain("kept");
    task.meta.id = service.id;
  });`;
const tag = (image: string) => docker("tag", image, "localhost/vitest-in-container/moving:test");

test("a changed file, variable or image gets a new container", { timeout: 400_000 }, async () => {
  await tag(images.busybox);
  using project = createProject({ "a.test.ts": script, "data/seed": "one" });
  const { id } = await runIn(project);
  project.write({ "data/seed": "two" });
  const others = [await runIn(project), await runIn(project, { FAIL: "true" })];
  project.write({ "data/seed": "one" });
  await tag(images.musl);
  others.push(await runIn(project));
  expect(new Set([id, ...others.map((other) => other.id)]).size).toBe(4);

  // The log line of its earlier life must not end the wait.
  await tag(images.busybox);
  await docker("kill", id);
  expect(await runIn(project)).toMatchObject({ id });
  await clean();
});

test(
  "two runs at once end up with one container, and a failed start is not kept",
  { timeout: 400_000 },
  async () => {
    await tag(images.busybox);
    using one = createProject({ "a.test.ts": script, "data/seed": "same" });
    using two = createProject({ "a.test.ts": script, "data/seed": "same" });
    const [first, second] = await Promise.all([runIn(one), runIn(two)]);
    expect(second.id).toBe(first.id);

    const failed = await one.run({ env: { ...engine.env, FAIL: "exit 9" } });
    expect(failed.failure("reuses")).toContain("exited with code 9");
    expect(await containers()).toEqual([first.id]);
  },
);
