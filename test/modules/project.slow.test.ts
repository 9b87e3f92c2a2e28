import { expect, test, vi } from "vitest";
import { config, runVitest } from "../harness/project.js";
import { expectAllPassed, opening, pkg } from "./support.js";

// Each first run uploads all of the checkout's packages.
vi.setConfig({ testTimeout: 300_000 });

const esm = { type: "module", main: "index.js" };
// (module (func (export "answer") (result i32) i32.const 42))
const wasm = Buffer.from(
  "0061736d010000000105016000017f03020100070a0106616e7377657200000a06010400412a0b",
  "hex",
);

const sources = {
  "fixtures/a.txt": "fixture",
  "src/worker.mjs": `import { parentPort } from "node:worker_threads"; import { read } from "reader"; parentPort.postMessage(read());`,
  "src/child.cjs": `console.log(require("transpiled").named);`,
  "src/helper.cjs": `exports.sibling = (name) => require("./" + name + ".json").a;`,
  "src/data.json": `{ "a": 1 }`,
  "src/uses-mocked.ts": `import { which } from "mocked"; import { auto } from "automocked"; export const read = () => [which(), auto()];`,
  "src/unbundled.js": `export const a = 1;`,
  // pino looks for it beside its caller.
  ...pkg(
    "sink",
    {},
    { "index.js": `module.exports = ({ destination }) => require("fs").createWriteStream(destination);` },
  ),
  ...pkg("reader", esm, {
    "index.js": `import { readFileSync } from "node:fs"; import tools from "tools"; let count = 0; export const bump = () => ++count;
      export const read = () => readFileSync(new URL("./own.txt", import.meta.url), "utf8");
      export const now = () => tools.now(); export class Page {}
      export const fail = () => { throw new Error("from a file"); };
      export const answer = async () => (await WebAssembly.instantiate(readFileSync(new URL("./a.wasm", import.meta.url)))).instance.exports.answer();`,
    "own.txt": "own",
  }),
  "node_modules/reader/a.wasm": wasm,
  ...pkg("tools", {}, { "index.js": `exports.now = () => "real";` }),
  ...pkg(
    "transpiled",
    {},
    {
      "index.js": `Object.defineProperty(exports, "__esModule", { value: true }); exports.default = () => "inner"; exports.named = 1;`,
    },
  ),
  ...pkg("mocked", {}, { "index.js": `exports.which = () => "real";` }),
  ...pkg("automocked", {}, { "index.js": `exports.auto = () => "real";` }),
  ...pkg(
    "matchers",
    { ...esm, peerDependencies: { vitest: "*" } },
    {
      "index.js": `export { expectOfPackage } from "./inner.js"; export { Page } from "reader";`,
      "inner.js": `import { expect } from "vitest"; export const expectOfPackage = () => expect;`,
    },
  ),
  ...pkg("hides-vitest", esm, { "index.js": `import "./inner.js";`, "inner.js": `import "vitest";` }),
  ...pkg("unused", {}, { "index.js": "" }),
};

const suite = (
  options: string,
) => `${opening(`{ image: images.node22, shared: true, project: true, ${options} }`)}
  import { execFileSync } from "node:child_process";
  import { once } from "node:events";
  import { readFileSync } from "node:fs";
  import { createRequire } from "node:module";
  import { tmpdir } from "node:os";
  import { join } from "node:path";
  import { Worker } from "node:worker_threads";
  import { transformSync } from "esbuild";
  import pino from "pino";
  import { answer, bump, fail, now, Page, read } from "reader";
  import tools from "tools";
  import inner, { named } from "transpiled";
  import * as matchers from "matchers";
  import { auto } from "automocked";
  import { read as readMocked } from "./src/uses-mocked";
  vi.mock("mocked", () => ({ which: () => "factory" }));
  vi.mock("automocked", { spy: true });
  const helper = require("./src/helper.cjs");
  const [fixture, fixtureUrl] = [join(__dirname, "fixtures/a.txt"), new URL("./fixtures/a.txt", import.meta.url)];
  afterEach(() => vi.restoreAllMocks());

  both("files, workers, processes and binaries", async () => {
    const paths = [fixture, fixtureUrl, join(import.meta.dirname, "fixtures/a.txt"), "fixtures/a.txt"];
    expect(paths.map((path) => readFileSync(path, "utf8"))).toEqual(paths.map(() => "fixture"));
    expect([read(), await answer(), transformSync("let a: 1", { loader: "ts" }).code]).toEqual(["own", 42, "let a;\\n"]);
    expect(await once(new Worker(new URL("./src/worker.mjs", import.meta.url)), "message")).toEqual(["own"]);
    expect(String(execFileSync(process.execPath, [join(__dirname, "src/child.cjs")]))).toBe("1\\n");

    const destination = join(tmpdir(), "pino-" + crypto.randomUUID());
    const transport = pino.transport({ target: "sink", options: { destination } });
    pino(transport).info("logged");
    await once(transport, "ready");
    await once(transport.end() ?? transport, "close");
    expect(readFileSync(destination, "utf8")).toContain("logged");
    require("fs").rmSync(destination);
  });
  both("interop, require, computed names and Vitest's own packages", async () => {
    const name = ["read", "er"].join("");
    expect([inner(), named, helper.sibling("data"), require("./src/" + "helper.cjs")]).toEqual(["inner", 1, 1, helper]);
    expect([(await import(name)).Page, matchers.Page, matchers.expectOfPackage()]).toEqual([Page, Page, expect]);
    expect(createRequire(join(__dirname, "src/"))("./data.json")).toEqual({ a: 1 });
    expect(readFileSync(require.resolve("reader/own.txt"), "utf8")).toBe("own");
    expect(readFileSync(new URL(import.meta.resolve("reader/own.txt")), "utf8")).toBe("own");
  });
  test("mocks and spies", async () => {
    const spy = vi.spyOn(tools, "now").mockReturnValue("spy");
    expect(await box(() => [now(), ...readMocked(), auto(fixture)])()).toEqual(["spy", "factory", "real", "real"]);
    expect(spy).toHaveBeenCalledOnce();
    expect(vi.mocked(auto).mock.calls).toEqual([[], [fixture]]);
  });
  test("state is fresh, and values come back as the host has them", async () => {
    const run = box(() => [bump(), new Page(), __filename]);
    expect([await run(), await run()]).toStrictEqual([[1, new Page(), __filename], [1, new Page(), __filename]]);
  });
  test("stacks", async () => {
    const call = async () => fail();
    const frames = (error) => error.stack.split("\\n").slice(1, 3).map((line) => line.replace(/.*\\(/, ""));
    expect(frames(await box(call)().catch((error) => error))).toEqual(frames(await call().catch((error) => error)));
    await box(() => expect(new Error().stack.split("\\n")[1]).toContain(" " + __filename + ":"))();
  });
  test("red", box(() => expect(read()).toBe("other")));
  test("a second Vitest", box(() => import("hides-vitest")));
  test("a computed name of a source file", box(() => import(["./src", "unbundled.js"].join("/"))));`;

test("with the image's packages, the host's never stand in for them", async () => {
  const hostPackages = ["newer", "absent", "inlined", "dev"].map((name) =>
    pkg(name, esm, { "index.js": `export const side = () => "host";` }),
  );
  const inImage = pkg(
    "newer",
    { ...esm, main: "b.js" },
    { "b.js": `export const side = () => "image";` },
    "/app/node_modules",
  );
  const files = Object.fromEntries(Object.entries(inImage).map(([path, content]) => [path, { content }]));
  const spec = JSON.stringify({ shared: true, project: true, packages: "image", workdir: "/app", files });
  const run = await runVitest({
    ...Object.assign({}, ...hostPackages),
    "package.json": JSON.stringify({
      type: "module",
      dependencies: { newer: "1", absent: "1", inlined: "1" },
      devDependencies: { dev: "1" },
    }),
    "vitest.config.ts": config(`{ server: { deps: { inline: [/inlined/] } } }`),
    "a.test.ts": `${opening(`{ image: images.node22, ...${spec} }`)}
      import * as newer from "newer"; import * as absent from "absent"; import * as inlined from "inlined"; import * as dev from "dev";
      test("present", box(() => expect([newer.side(), dev.side()]).toEqual(["image", "host"])));
      test("absent", box(() => absent.side()));
      test("inlined", box(() => inlined.side()));`,
  });
  expectAllPassed(run, 3, ["absent", "inlined"]);
  expect(run.failure("absent")).toMatch(/Cannot find "absent" in the container.*\n.*install it in the image/);
  expect(run.failure("inlined")).toContain(`has no package "inlined"`);
});

// `external` moves the project below a prefix, as a Windows host does.
test.for([
  ["at the host's paths", ""],
  ["below a prefix", `external: ["unused"]`],
])("with `project`, packages load as files %s", async ([, options]) => {
  const run = await runVitest({ ...sources, "a.test.ts": suite(options!) });
  expectAllPassed(run, 8, ["red", "a second Vitest", "a computed name of a source file"]);
  expect(run.failure("red")).toMatch(/expected 'own' to be 'other'.*\n +at \/[^\n]*\/project\/a.test.ts:/);
  expect(run.failure("red")).not.toContain("at /vitest-in-container/");
  expect(run.failure("a second Vitest")).toContain(
    `Cannot load "hides-vitest" as a file: it imports a second Vitest`,
  );
  expect(run.failure("a computed name of a source file")).toContain("computes that name at run time");
});
