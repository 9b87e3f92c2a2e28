import { join } from "node:path";
import { expect, test } from "vitest";
import { images } from "../../images/names.js";
import { cli } from "./support/cli.js";
import { docker } from "./support/engine.js";
import { folderWith } from "./support/files.js";
import { proxyEngine } from "./support/proxy.js";

test("doctor names the engine and how it was found, and runs a container", async () => {
  using config = folderWith({});
  using proxy = await proxyEngine(join(config.path, "engine.sock"));
  const env = { DOCKER_CONFIG: config.path, DOCKER_HOST: undefined, DOCKER_CONTEXT: undefined };
  await docker(["context", "create", "mine", "--docker", `host=${proxy.env.DOCKER_HOST}`], env);
  await docker(["context", "use", "mine"], env);

  const { exitCode, output } = await cli(["doctor", images.node22], env);
  expect(output).toMatch(/^Engine +(Docker|Podman) \d+\..*, linux\/\w+, API 1\.\d+$/m);
  expect(output).toContain(`Address    ${proxy.env.DOCKER_HOST}\nFound by   the current context "mine"`);
  expect(output).toMatch(/^Container +Node v22\.\S+ answered in \S+ after \d+ ms$/m);
  expect(output).toMatch(/^Ports +port 8080 of a service answered at 127\.0\.0\.1, port \d+$/m);
  expect(exitCode).toBe(0);
});

test("doctor fails for a Node that is too old", async () => {
  const { exitCode, stderr } = await cli(["doctor", images.node16]);
  expect(stderr).toMatch(/has Node v16\.\S+ and tests need 18 or later/);
  expect(exitCode).toBe(1);
});

test.concurrent.for([
  [["--help"], 0, "Usage:"],
  [[], 2, "Name a command."],
  [["claen"], 2, `Unknown command "claen".`],
  [["clean", "--everything"], 2, "Unknown option '--everything'"],
] as const)("%j", async ([args, code, message], { expect }) => {
  expect(await cli([...args])).toMatchObject({ exitCode: code, output: expect.stringContaining(message) });
});
