import type { Files } from "../harness/project.js";

const vitest = `import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, inject, test, vi } from "vitest";`;

/** A module that adds two numbers. */
const wasm = Buffer.from(
  "0061736d0100000001070160027f7f017f030201000707010361646400000a09010700200020016a0b",
  "hex",
);

/** An ordinary suite that knows nothing of containers. Each test whose name starts with "red" must fail. */
export const suite: Files = {
  "src/price.ts": `export function price(count: number): number {
      if (count < 0) throw new RangeError("negative");
      return count > 10 ? count * 9 : count * 10;
    }
    export const unused = () => "never";`,
  "src/store.ts": `export const load = () => "real"; export class Client { get() { return 1; } }`,
  "src/mail.ts": `export const send = () => "sent";`,
  "src/__mocks__/mail.ts": `export const send = () => "from __mocks__";`,
  "src/thread.mjs": `import { parentPort, workerData } from "node:worker_threads"; parentPort.postMessage(workerData * 2);`,
  "src/child.cjs": `console.log(require("reads-own-files").motto, require("@acme/linked").name);`,
  "src/preload.cjs": `globalThis.preloaded = true;`,
  "fixtures/greeting.txt": "hello",
  "fixtures/ü ber.bin": Buffer.alloc(5_000_000, "large"),
  "fixtures/add.wasm": wasm,
  "node_modules/reads-own-files/package.json": `{ "name": "reads-own-files" }`,
  "node_modules/reads-own-files/index.js": `exports.motto = require("fs").readFileSync(__dirname + "/motto.txt", "utf8");`,
  "node_modules/reads-own-files/motto.txt": "own file",
  "../linked/package.json": `{ "name": "@acme/linked", "main": "index.cjs" }`,
  "../linked/index.cjs": `exports.name = "linked";`,
  "setup.ts": `import { beforeEach, expect } from "vitest";
    beforeEach(() => { globalThis.fromSetup = "set"; });
    expect.extend({ toBeEven: (value) => ({ pass: value % 2 === 0, message: () => value + " is odd" }) });`,
  "global-setup.ts": `import { writeFileSync } from "node:fs";
    export default ({ provide }) => {
      writeFileSync("fixtures/made.txt", "by globalSetup");
      process.env.FROM_GLOBAL_SETUP = "yes";
      provide("table", new Map([["big", 1n]]));
    };`,
  "flow.test.ts": `${vitest}
    import { price } from "./src/price";
    const order = [];
    beforeAll(() => { order.push("all"); });
    beforeEach(() => { order.push("each"); });
    test("hooks", () => { expect([order, fromSetup]).toEqual([["all", "each"], "set"]); });
    test("settings", () => {
      const { FROM_CONFIG, FROM_GLOBAL_SETUP, NODE_ENV, VITEST, DEFINED } = process.env;
      expect([FROM_CONFIG, FROM_GLOBAL_SETUP, NODE_ENV, VITEST, DEFINED, __VERSION__]).toEqual(["config", "yes", "test", "true", "defined", 3]);
      expect([inject("table"), typeof gc, preloaded]).toEqual([new Map([["big", 1n]]), "function", true]);
    });
    test.for([[1, 10], [11, 99]])("price of %i", ([count, total]) => expect(price(count)).toBe(total));
    test("red in the source", () => { price(-1); });
    test("red with a diff", () => { expect({ a: [1, 2] }).toEqual({ a: [1, 3] }); });
    test("red softly", () => { expect.soft(1).toBeEven(); expect.soft(3).toBeEven(); });
    test("red by its limit", () => new Promise(() => {}), 20);
    describe("guarded", () => {
      afterEach(() => { throw new Error("from afterEach"); });
      test("red by its hook", () => {});
    });
    test.fails("fails as expected", () => { expect(1).toBe(2); });
    test.skip("skipped", () => {});
    test.todo("to do");
    let tries = 0;
    test("retried", { retry: 2 }, () => { expect(++tries).toBe(2); });
    test("logs and meta", ({ task }) => { console.log("a line"); task.meta.note = "kept"; });
    test("annotated", async ({ annotate }) => {
      (await import("node:fs")).writeFileSync("fixtures/shot.txt", "attached");
      await annotate("plain", "warning");
      await annotate("file", { path: "fixtures/shot.txt" });
      await annotate("body", { body: new Uint8Array([1, 2]), contentType: "image/png" });
    });`,
  "mocks.test.ts": `${vitest}
    import { Client, load } from "./src/store";
    import { send } from "./src/mail";
    import { motto } from "reads-own-files";
    vi.mock("./src/store");
    vi.mock("./src/mail");
    vi.mock("reads-own-files", () => ({ motto: "mocked" }));
    test("mocks", async () => {
      expect([load(), new Client().get(), send(), motto]).toEqual([undefined, undefined, "from __mocks__", "mocked"]);
      expect((await vi.importActual("./src/store")).load()).toBe("real");
      vi.doUnmock("reads-own-files");
    });
    test("fake timers", async () => {
      vi.useFakeTimers({ now: 0 });
      const fired = vi.fn();
      setTimeout(fired, 60_000);
      await vi.runAllTimersAsync();
      expect([fired.mock.calls.length, Date.now()]).toEqual([1, 60_000]);
      vi.useRealTimers();
    });`,
  "dom.test.ts":
    `// @vitest-` +
    `environment happy-dom
    ${vitest}
    test("has a document", () => { document.body.innerHTML = "<p>hi</p>"; expect(document.querySelector("p").textContent).toBe("hi"); });`,
  "disk.test.ts": `${vitest}
    import * as fs from "node:fs";
    import { execFileSync } from "node:child_process";
    import { once } from "node:events";
    import { createServer } from "node:http";
    import { Worker } from "node:worker_threads";
    import raw from "./fixtures/greeting.txt?raw";
    import { name } from "@acme/linked";
    test("fixtures", () => {
      expect([fs.readFileSync("fixtures/greeting.txt", "utf8"), raw, fs.readFileSync(__dirname + "/fixtures/made.txt", "utf8"), name]).toEqual(["hello", "hello", "by globalSetup", "linked"]);
      expect(fs.readFileSync(new URL("fixtures/ü ber.bin", import.meta.url)).equals(Buffer.alloc(5_000_000, "large"))).toBe(true);
      expect(process.cwd()).toBe(__dirname);
    });
    test("a thread, a child and wasm", async () => {
      expect(await once(new Worker(new URL("src/thread.mjs", import.meta.url), { workerData: 21 }), "message")).toEqual([42]);
      expect(execFileSync("node", ["src/child.cjs"], { encoding: "utf8" })).toBe("own file linked\\n");
      expect((await WebAssembly.instantiate(fs.readFileSync("fixtures/add.wasm"))).instance.exports.add(2, 3)).toBe(5);
    });
    test("modules that it has just written", async () => {
      const folders = [fs.mkdtempSync((await import("node:os")).tmpdir() + "/made-"), fs.mkdtempSync(__dirname + "/made-")];
      for (const folder of folders) fs.writeFileSync(folder + "/made.mjs", "export default 7;");
      const names = [folders[0] + "/made.mjs", "file://" + folders[0] + "/made.mjs?t=1", folders[1] + "/made.mjs", "." + folders[1].slice(__dirname.length) + "/made.mjs"];
      try {
        for (const name of names) expect((await import(/* @vite-ignore */ name)).default).toBe(7);
      } finally {
        for (const folder of folders) fs.rmSync(folder, { recursive: true });
      }
    });
    test("a package with a binary", async () => {
      expect((await import("esbuild")).transformSync("let a: number = 1", { loader: "ts" }).code).toBe("let a = 1;\\n");
    });
    describe("a server from a hook", () => {
      const server = createServer((_, response) => response.end("served"));
      beforeAll(() => once(server.listen(0, "127.0.0.1"), "listening"));
      afterAll(() => void server.close());
      test("answers", async () => expect(await (await fetch("http://127.0.0.1:" + server.address().port)).text()).toBe("served"));
    });`,
  "snap.test.ts": `${vitest}
    test("new", async () => {
      expect({ a: "\`$" + "{x}\\\\" }).toMatchSnapshot();
      expect([1, 2]).toMatchInlineSnapshot();
      await expect("text").toMatchFileSnapshot("out/file.txt");
    });
    test("old", () => {
      expect("now").toMatchSnapshot();
      expect("now").toMatchInlineSnapshot(\`"before"\`);
    });`,
  "__snapshots__/snap.test.ts.snap":
    '// Vitest Snapshot v1, https://vitest.dev/guide/snapshot.html\n\nexports[`gone 1`] = `1`;\n\nexports[`old 1`] = `"before"`;\n',
  "__snapshots__/mocks.test.ts.snap":
    "// Vitest Snapshot v1, https://vitest.dev/guide/snapshot.html\n\nexports[`gone 1`] = `1`;\n",
  "broken.test.ts": `import "./src/missing";`,
  "stray.test.ts": `${vitest}
    test("leaves a rejection", async () => { Promise.reject(new Error("nobody waits")); await new Promise((done) => setTimeout(done, 10)); });`,
};

export const suiteOptions = `
  setupFiles: ["./setup.ts"],
  globalSetup: ["./global-setup.ts"],
  env: { FROM_CONFIG: "config" },
  execArgv: ["--expose-gc", "--require", import.meta.dirname + "/src/preload.cjs"],
  testTimeout: 60_000,
  includeTaskLocation: true,
  attachmentsDir: "attached",
  coverage: { include: ["src/*.ts"], reporter: ["json"], reportOnFailure: true }`;

export const suiteDefines = `{ __VERSION__: "3", "process.env.DEFINED": '"defined"' }`;
