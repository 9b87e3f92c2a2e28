import { randomBytes } from "node:crypto";
import { join } from "node:path";
import { expect, test } from "vitest";
import { images } from "../../images/names.js";
import { startPrivateEngine } from "../../scripts/private-engine.js";
import { createProject, header, runVitest } from "../harness/project.js";
import { cli } from "./support/cli.js";
import { docker, labelled } from "./support/engine.js";
import { proxyEngine } from "./support/proxy.js";
import { startStuckRun } from "./support/stuck-run.js";

test.for(["SIGKILL", "SIGTERM"] as const)(
  "an engine that gets %s in mid-test fails the tests, promptly",
  async (signal) => {
    await using engine = await startPrivateEngine();
    await engine.load([images.node20]);
    const source = `test("stuck", stuck(images.node20)); test("next", inContainer({ image: images.node20, user: "1" }, () => {}));`;
    using run = startStuckRun(source, { env: engine.env });
    await run.running();

    engine.kill(signal);
    expect(await run.exited).toBe(1);
    expect(run.output()).toContain(`the engine at ${engine.env.DOCKER_HOST} stopped or is out of reach`);
    expect(run.output()).toContain("2 failed");
    expect(run.output()).not.toMatch(/Unhandled|docker-modem/);
  },
);

test("clean removes what is ours and no longer in use, and nothing else", async () => {
  await using engine = await startPrivateEngine();
  await engine.load([images.node20, images.busybox]);
  const { env } = engine;
  const inventory = async () => {
    const lists = [["ps", "--all"], ["volume", "ls"], ["network", "ls"], ["images"]].map((list) =>
      docker([...list, "--quiet"], env),
    );
    return (await Promise.all(lists)).join("\n").split("\n").filter(Boolean).sort();
  };
  await docker(["create", "--name", "vitest-in-container-kept-by-the-user", images.busybox, "true"], env);
  await docker(["volume", "create", "theirs"], env);
  const files = { "docker/Dockerfile": `FROM ${images.node20}\nENV BUILT=1` };
  const tagged = `${header} test("tagged", inContainer({ build: "docker", tag: "localhost/theirs" }, () => {}));`;
  (await runVitest({ ...files, "a.test.ts": tagged }, { env })).passed("tagged");
  const theirs = await inventory();

  const keeping = await runVitest(
    {
      ...files,
      "a.test.ts": `${header} import Docker from "dockerode";
        const fail = () => expect.unreachable();
        const factory = async () => {
          const container = await new Docker().createContainer({ Image: images.node20, Cmd: ["sleep", "600"] });
          await container.start();
          return container;
        };
        test("built", inContainer({ build: "docker", readOnly: true, files: { "/f": { content: "" } } }, fail));
        test("borrowed", inContainer({ image: images.busybox, runtime: images.node20 }, fail));
        test("factory", inContainer({ factory }, fail));
        test("passes", inContainer(images.node20, () => {}));`,
    },
    { env: { ...env, VITEST_IN_CONTAINER_KEEP_FAILED: "1" } },
  );
  expect(await docker(["ps", "--format", "{{.Names}}"], env), keeping.output).toMatch(
    /^(vitest-in-container-kept-\w{12}\n?){3}$/,
  );
  const withOurs = await inventory();

  expect((await cli(["clean", "--dry-run"], env)).stdout.match(/Would remove container/g)).toHaveLength(3);
  expect(await inventory()).toEqual(withOurs);

  using live = startStuckRun(`test("stuck", stuck(images.node20));`, { env });
  const [liveContainer] = await live.running();
  const careful = await cli(["clean"], env);
  expect(careful).toMatchObject({
    exitCode: 0,
    stdout: expect.stringContaining("`clean --all` removes that too"),
  });
  expect(await docker(["ps", "--quiet"], env)).toBe(liveContainer);

  expect(await cli(["clean", "--all"], env)).toMatchObject({ exitCode: 0, stderr: "" });
  expect(await inventory()).toEqual(theirs);
  expect(await labelled("vitest-in-container.lifetime", env)).toEqual([]);
  expect((await cli(["clean"], env)).stdout).toBe("Nothing to remove.\n");
});

test("an unchanged context of 200 MB is not uploaded again", async () => {
  await using engine = await startPrivateEngine();
  await engine.load([images.node20]);
  using project = createProject({
    "docker/Dockerfile": `FROM ${images.node20}\nCOPY . /context`,
    "docker/big": randomBytes(200e6),
    "a.test.ts": `${header} import { statSync } from "node:fs";
      test("has it", inContainer({ build: "docker" }, () => expect(statSync("/context/big").size).toBe(200e6)));`,
  });
  using proxy = await proxyEngine(join(project.dir, "engine.sock"), {}, engine.env.DOCKER_HOST);
  const bytesSent = async () => {
    proxy.traffic.sentBytes = 0;
    (await project.run({ env: proxy.env })).passed("has it");
    return proxy.traffic.sentBytes;
  };
  expect(await bytesSent()).toBeGreaterThan(200e6);
  expect(await bytesSent()).toBeLessThan(2e6);
});
