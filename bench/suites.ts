import { images } from "../images/names.js";
import { type Files, header } from "../test/harness/project.js";

export const image = images.node20;
export const withoutPlugin = {
  "vitest.config.ts": `import { defineConfig } from "vitest/config"; export default defineConfig({});`,
};

const loop = (count: number, body: string): string =>
  `for (let n = 0; n < ${count}; n++) test("test " + n, ${body});`;
const sum = "() => { expect(n + 1).toBeGreaterThan(n); }";
const plainHeader = `import { afterAll, beforeAll, expect, test } from "vitest";`;

export function wrapped(count: number, options: object, more = ""): Files {
  const wrapper = `const wrap = inContainer(${JSON.stringify({ image, ...options })});`;
  return { "a.test.ts": `${header} ${wrapper} ${loop(count, `wrap(${sum})`)} ${more}` };
}

export function unwrapped(count: number, files = 1): Files {
  const file = (index: number): [string, string] => [`${index}.test.ts`, plainHeader + loop(count, sum)];
  return Object.fromEntries(Array.from({ length: files }, (_, index) => file(index)));
}

export function withZod(count: number): Files {
  const body = "() => { expect(z.object({ n: z.number() }).parse({ n })).toEqual({ n }); }";
  return {
    "a.test.ts": `${header} import { z } from "zod";
      ${loop(count, `inContainer({ image: "${image}", shared: true }, ${body})`)}`,
  };
}

const peer = `${plainHeader} import { GenericContainer } from "testcontainers";
  const start = () => new GenericContainer("${image}").withCommand(["sleep", "infinity"]).start();
  const check = async (container, n) => {
    const { exitCode } = await container.exec(["node", "-e", "assert(" + n + " + 1 > " + n + ")"]);
    expect(exitCode).toBe(0);
  };`;

export function peerFresh(count: number): Files {
  const body =
    "async () => { const container = await start(); await check(container, n); await container.stop(); }";
  return { ...withoutPlugin, "a.test.ts": peer + loop(count, body) };
}

export function peerShared(count: number): Files {
  const hooks =
    "let container; beforeAll(async () => { container = await start(); }); afterAll(() => container.stop());";
  return { ...withoutPlugin, "a.test.ts": peer + hooks + loop(count, "() => check(container, n)") };
}

/** A last test that notes the live heap of the worker and the runner, and the supervisor's resident size, in MiB. */
export const memoryProbe = `
  import { readFileSync } from "node:fs"; import v8 from "node:v8"; import vm from "node:vm";
  const heap = () => {
    v8.setFlagsFromString("--expose-gc");
    for (let round = 0; round < 3; round++) vm.runInNewContext("gc")();
    return process.memoryUsage().heapUsed / 2 ** 20;
  };
  const supervisor = () => /VmRSS:\\s+(\\d+)/.exec(readFileSync("/proc/" + process.ppid + "/status", "utf8"))[1] / 1024;
  test("memory", async ({ task }) => {
    task.meta.memory = { worker: heap(), ...(await wrap(() => ({ runner: heap(), supervisor: supervisor() }))()) };
  });`;
