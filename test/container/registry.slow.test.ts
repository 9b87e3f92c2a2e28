import { randomBytes } from "node:crypto";
import { delimiter, join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { inContainer } from "vitest-in-container";
import { images } from "../../images/names.js";
import { startPrivateEngine } from "../../scripts/private-engine.js";
import { header, runVitest } from "../harness/project.js";
import { built } from "./support/derive.js";
import { docker } from "./support/engine.js";
import { folderWith, writeFiles } from "./support/files.js";
import { proxyEngine, proxyPort } from "./support/proxy.js";
import { startRegistry } from "./support/registry.js";

const registry = await startRegistry();
// It has none of the pushed layers, and gives up on a download at once.
const engine = await startPrivateEngine({ args: ["--max-download-attempts=1"] });
afterAll(() => Promise.all([engine.stop(), registry[Symbol.asyncDispose]()]));

/** Pushes an image with a layer of its own, in which /mark holds `mark`. */
async function publish(name, mark = name) {
  const { build, tag } = built(`FROM ${images.node20}\nCOPY mark noise /`, {
    mark,
    noise: randomBytes(4 << 20),
  });
  await docker(["build", "--tag", tag, build]);
  return registry.push(tag, name);
}

const testOf = (title, spec, mark) => `
  test("${title}", inContainer(${JSON.stringify(spec)}, () => expect(readFileSync("/mark", "utf8")).toBe("${mark}")));`;
const file = (...tests) => `${header} import { readFileSync } from "node:fs"; ${tests.join("")}`;
const loggedIn = { ...engine.env, ...registry.env };

function expectNoSecrets(run) {
  for (const secret of [registry.password, registry.auth]) {
    expect(run.output + JSON.stringify(run.report)).not.toContain(secret);
  }
}

test("workers share one pull, which shows progress; `pull` decides about the next", async () => {
  const image = await publish("shared", "first");
  const tests = file(testOf("one", image, "first"), testOf("two", image, "first"));
  const first = await runVitest(
    { "a.test.ts": tests, "b.test.ts": tests },
    { args: ["--maxWorkers=2"], env: loggedIn },
  );
  expect(
    first.tests.map(({ status }) => status),
    first.output,
  ).toEqual(Array(4).fill("passed"));
  expect(first.output.match(/Pulling \S+\/shared$/gm)).toHaveLength(1);
  expect(first.output).toMatch(/Pulled \S+\/shared in \d/);
  expectNoSecrets(first);

  await publish("shared", "second");
  const always = { image, pull: "always" };
  const second = await runVitest(
    {
      "a.test.ts": file(
        testOf("missing", image, "first"),
        testOf("always", always, "second"),
        testOf("again", always, "second"),
      ),
    },
    { env: loggedIn },
  );
  expect(second.statuses, second.output).toEqual({ missing: "passed", always: "passed", again: "passed" });
  expect(second.output.match(/Pulled /g)).toHaveLength(1);
});

test("one name serves two platforms, in any order and in any worker", async () => {
  const native = await docker(["version", "--format", "{{.Server.Arch}}"]);
  for (const architecture of [native, "s390x"]) {
    // Only labelled as another machine's, so that it runs without an emulator.
    const spec = built(
      `FROM --platform=linux/${native} ${images.node20} AS base\nFROM scratch\nCOPY --from=base / /\nCOPY mark /`,
      { mark: architecture },
    );
    await inContainer({ ...spec, platform: `linux/${architecture}` }, () => {})();
    await registry.push(spec.tag, `both:${architecture}`);
  }
  const image = await registry.combine("both", { [native]: native, s390x: "s390x" });
  const on = (architecture) =>
    testOf(architecture, { image, platform: `linux/${architecture}` }, architecture);
  const plain = testOf("no platform", image, native);
  const run = await runVitest(
    {
      "a.test.ts": file(plain, on(native), on("s390x"), on(native), plain),
      "b.test.ts": file(on(native), on("s390x")),
    },
    { args: ["--maxWorkers=1"], env: loggedIn },
  );
  expect(
    run.tests.map(({ status }) => status),
    run.output,
  ).toEqual(Array(7).fill("passed"));
});

test.for([
  ["BuildKit", undefined],
  ["classic", "0"],
])("a credential helper serves a pull and a %s build", async ([builder, DOCKER_BUILDKIT]) => {
  const [pulled, base] = [
    await publish(`pulled-${builder!.toLowerCase()}`, "p"),
    await publish(`base-${builder!.toLowerCase()}`, "b"),
  ];
  using config = folderWith({ "config.json": JSON.stringify({ credHelpers: { [registry.host]: "test" } }) });
  const answer = JSON.stringify({ Username: registry.username, Secret: registry.password });
  writeFiles(config.path, { "docker-credential-test": `#!/bin/sh\necho '${answer}'` }, 0o755);
  const env = {
    ...engine.env,
    DOCKER_BUILDKIT,
    DOCKER_CONFIG: config.path,
    PATH: config.path + delimiter + process.env.PATH,
    DEBUG: "modem",
  };

  const run = await runVitest(
    {
      "docker/Dockerfile": `FROM ${base}`,
      "a.test.ts": file(testOf("pull", pulled, "p"), testOf("build", { build: "docker" }, "b")),
    },
    { env },
  );
  expect(run.statuses, run.output).toEqual({ pull: "passed", build: "passed" });
  expectNoSecrets(run);
  expect(run.output).not.toContain("X-Registry");
});

test("a wrong password and a missing image are told apart", async () => {
  const image = await publish("private");
  const wrong = Buffer.from(`${registry.username}:not-${registry.password}`).toString("base64");
  using config = folderWith({
    "config.json": JSON.stringify({ auths: { [registry.host]: { auth: wrong } } }),
  });
  const project = {
    "docker/Dockerfile": `FROM ${image}`,
    "a.test.ts": file(testOf("pull", image, ""), testOf("build", { build: "docker" }, "")),
  };
  const refused = await runVitest(project, { env: { ...engine.env, DOCKER_CONFIG: config.path } });
  expect(refused.failure("pull")).toContain(`If it is private, run \`docker login ${registry.host}\``);
  expect(refused.failure("build")).toMatch(/401|authoriz/i);
  expectNoSecrets(refused);

  const missing = await runVitest(
    { "a.test.ts": file(testOf("pull", `${image}:nope`, "")) },
    { env: loggedIn },
  );
  expect(missing.failure("pull")).toContain("There is no such image. Check its name and tag.");
});

test("a pull that is cut off fails its tests, and the others run", async () => {
  const whole = await publish("whole");
  await publish("cut");
  using cutter = await proxyPort(registry.port, { onResponse: (bytes) => bytes < 1 << 20 });
  const host = `127.0.0.1:${cutter.port}`;
  const auths = { [host]: { auth: registry.auth }, [registry.host]: { auth: registry.auth } };
  using config = folderWith({ "config.json": JSON.stringify({ auths }) });

  const run = await runVitest(
    { "a.test.ts": file(testOf("cut", `${host}/cut`, "cut"), testOf("whole", whole, "whole")) },
    { env: { ...engine.env, DOCKER_CONFIG: config.path } },
  );
  expect(run.failure("cut")).toMatch(/Cannot pull the image \S+\/cut:\n[^]*The download was cut off/);
  run.passed("whole");
});

test("a pull whose connection to the engine breaks fails its test", async () => {
  const image = await publish("broken");
  using folder = folderWith({});
  let pulling = false;
  using proxy = await proxyEngine(
    join(folder.path, "engine.sock"),
    {
      onRequest: (text) => void (pulling = text.includes("/images/create")),
      onResponse: (bytes) => !(pulling && bytes > 300),
    },
    engine.env.DOCKER_HOST,
  );
  const run = await runVitest(
    { "a.test.ts": file(testOf("pull", image, "")) },
    { env: { ...loggedIn, ...proxy.env } },
  );
  expect(run.failure("pull")).toMatch(/Cannot pull \S+: the connection to the engine at \S+ failed/);
});
