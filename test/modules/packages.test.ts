import { expect, test } from "vitest";
import { runVitest } from "../harness/project.js";
import { expectAllPassed, opening, pkg } from "./support.js";

const esm = { type: "module", main: "index.js" };

const bundled = {
  ...pkg("state", esm, {
    "index.js": `export let count = 0; export const bump = () => ++count; export class Base {}`,
  }),
  ...pkg("uses-state", esm, {
    "index.js": `import { Base as Other } from "state"; export { bump } from "state"; export class Base extends Other {}
      export const writeFrozen = () => { Object.freeze({ a: 1 }).a = 2; };
      export const scope = () => [typeof require, typeof module, typeof __dirname, import.meta.url];`,
  }),
  ...pkg(
    "sloppy",
    {},
    {
      "index.js": `#!/usr/bin/env node\nwith ({ a: 010 }) exports.octal = a;
      exports.self = (function () { return this === globalThis; })();
      exports.version = require("./package.json").version; exports.folder = __dirname;
      exports.resolved = require.resolve("./cycle");
      exports.cycle = require("./cycle").seen;
      exports.later = () => import("state");
      try { require("optional"); } catch (error) { exports.missing = error.code; }
      // require("dockerode")`,
      "cycle.js": `exports.seen = require("./index.js").octal;`,
    },
  ),
  ...pkg(
    "transpiled",
    {},
    {
      "index.js": `Object.defineProperty(exports, "__esModule", { value: true }); exports.default = () => "inner"; exports.named = 1;`,
    },
  ),
  ...pkg(
    "callable",
    {},
    { "index.js": `module.exports = Object.assign(() => "called", { ["hid" + "den"]: 2 });` },
  ),
  ...pkg(
    "dual",
    { exports: { browser: "./none.js", import: "./a.mjs", require: "./a.cjs" } },
    {
      "a.mjs": `export const via = "import";`,
      "a.cjs": `exports.via = "require";`,
    },
  ),
  ...pkg(
    "modern",
    { type: "module", exports: "./index.js", imports: { "#late": "./late.js" } },
    {
      "index.js": `import transpiled from "transpiled"; import data from "./data.json" with { type: "json" };
      import { createRequire } from "node:module"; const __require = createRequire(import.meta.url);
      export const awaited = await Promise.resolve([transpiled.default(), data.a, __require("dual").via]);
      export const late = () => import("#late");`,
      "late.js": `globalThis.lateLoads = (globalThis.lateLoads ?? 0) + 1; export { awaited } from "./index.js";`,
      "data.json": `{ "a": 1 }`,
    },
  ),
  ...pkg("chooses", esm, {
    "index.js": `const chosen = () => "chosen"; export { chosen as "module.exports" };`,
  }),
  ...pkg(
    "requires-esm",
    {},
    { "index.js": `exports.state = require("state"); exports.chosen = require("chooses");` },
  ),
  ...pkg("asks-process", esm, {
    "index.js": `export const via = () => process.getBuiltinModule("module").createRequire(import.meta.url)("dual").via;`,
  }),
  ...pkg("matchers", esm, {
    "index.js": `import { expect } from "vitest"; import { use } from "chai";
      export const expectOfPackage = () => expect;
      export const install = () => use(({ Assertion }) => Assertion.addProperty("fine", () => {}));`,
  }),
  "bundled.test.ts": `${opening("{ image: images.node18, shared: true }")}
    import * as state from "state";
    import * as usesState from "uses-state";
    import sloppy from "sloppy";
    import inner, { named } from "transpiled";
    import callable, { hidden } from "callable";
    import { via } from "dual";
    import { awaited, late } from "modern";
    import requiresEsm from "requires-esm";
    import * as asksProcess from "asks-process";
    import { expectOfPackage, install } from "matchers";
    import { z } from "zod";

    test("state is fresh in each call", async () => {
      const run = box(() => state.bump());
      expect([await run(), await run()]).toEqual([1, 1]);
    });
    both("packages share their dependencies", async () => {
      expect(usesState.bump()).toBe(state.count);
      expect(new usesState.Base()).toBeInstanceOf(state.Base);
      expect([usesState.Base.name, state.Base.name]).toEqual(["Base", "Base"]);
      expect((await sloppy.later()).Base).toBe(state.Base);
      expect(requiresEsm.state.Base).toBe(state.Base);
    });
    test("ES modules are strict and have no CommonJS variables", async () => {
      await box(() => expect(usesState.writeFrozen).toThrow(TypeError))();
      expect(await box(() => usesState.scope())()).toEqual(usesState.scope());
    });
    test("CommonJS stays sloppy", async () => {
      const read = () => ({ ...sloppy, later: undefined });
      expect(read()).toMatchObject({ octal: 8, self: true, cycle: 8, missing: "MODULE_NOT_FOUND" });
      expect(await box(read)()).toEqual(read());
    });
    both("interop and conditions", () => {
      expect([inner(), named, callable(), hidden]).toEqual(["inner", 1, "called", 2]);
      expect([via, require("dual").via]).toEqual(["import", "require"]);
    });
    both("top-level await, JSON, createRequire and lazy imports", async () => {
      expect(awaited).toEqual(["inner", 1, "require"]);
      expect(globalThis.lateLoads).toBe(undefined);
      expect((await late()).awaited).toBe(awaited);
    });
    both("an ES module chooses what require returns", () => expect(requiresEsm.chosen()).toBe("chosen"));
    test("createRequire by way of process.getBuiltinModule", async () => {
      const run = inContainer({ image: images.node22, shared: true })(() => [asksProcess.via(), process.getBuiltinModule("none")]);
      expect([await run(), await run()]).toEqual(Array(2).fill([asksProcess.via(), undefined]));
    });
    both("vitest and chai are the container's", () => {
      install();
      expect(1).to.be.fine;
      expect(expectOfPackage()).toBe(expect);
    });
    both("zod", () => expect(z.object({ a: z.number() }).safeParse({ a: "1" }).error).toBeInstanceOf(z.ZodError));`,
};

const inImage = (folder: string, name: string, json: object, files: Record<string, string>) =>
  Object.entries(pkg(name, json, files, folder)).map(([path, content]) => [path, { content }]);
const imageFiles = Object.fromEntries([
  ...inImage(
    "/app/node_modules",
    "both-sides",
    { exports: { ".": "./main.js", "./tools/*": "./t/*.js" } },
    {
      "main.js": `let count = 0; exports.side = "image"; exports.bump = () => ++count;`,
      "t/saw.js": `exports.tool = "image saw";`,
    },
  ),
  ...inImage(
    "/opt/libs",
    "on-path",
    { type: "module", exports: { import: "./x.js" } },
    {
      "x.js": `export default await Promise.resolve("NODE_PATH"); export const named = 1;`,
    },
  ),
  ...inImage(
    "/usr/local/lib/node_modules",
    "@scope/global",
    {},
    { "index.js": `module.exports = "global";` },
  ),
  ...inImage("/app/node_modules", "addon", {}, { "index.js": `exports.built = "for the image";` }),
  ["/app/dist/server.mjs", { content: `export const shipped = true;` }],
]);
const spec = {
  shared: true,
  files: imageFiles,
  workdir: "/app/dist",
  env: { NODE_PATH: "/opt/libs" },
  external: ["both-sides", "on-path", "@scope/global", "addon", "forgotten"],
};

const external = {
  ...pkg(
    "both-sides",
    { exports: { ".": "./lib/index.js", "./tools/*": "./lib/tools/*.js" } },
    {
      "lib/index.js": `exports.side = "host"; exports.bump = () => 0;`,
      "lib/tools/saw.js": `exports.tool = "host saw";`,
    },
  ),
  ...pkg("forgotten", {}, { "index.js": `exports.value = 1;` }),
  ...pkg("cjs-user", {}, { "index.js": `exports.side = require("both-sides").side;` }),
  ...pkg("esm-user", esm, {
    "index.js": `import value, { named } from "on-path"; export const got = [value, named];`,
  }),
  ...pkg(
    "addon",
    {},
    { "index.js": `module.exports = require("./build/addon.node");`, "build/addon.node": "\0" },
  ),
  ...pkg("bindings", {}, { "index.js": `module.exports = () => {};` }),
  ...pkg("gyp", {}, { "index.js": `module.exports = require("bindings")("gyp.node");` }),
  ...pkg(
    "napi",
    {},
    {
      "index.js": `try { module.exports = require("./a.node"); } catch { throw new Error("Reinstall everything"); }`,
      "a.node": "\0",
    },
  ),
  ...pkg(
    "optional-addon",
    {},
    {
      "index.js": `try { module.exports = require("./a.node"); } catch { exports.fallback = true; }`,
      "a.node": "\0",
    },
  ),
  "external.test.ts": `${opening(`{ image: images.node18, ...${JSON.stringify(spec)} }`)}
    import { bump, side } from "both-sides";
    import { tool } from "both-sides/tools/saw";
    import { value } from "forgotten";
    import cjsUser from "cjs-user";

    test("from the image", box(async () => {
      expect([side, tool, require("both-sides").side, cjsUser.side]).toEqual(["image", "image saw", "image", "image"]);
      expect((await import("on-path")).default).toBe("NODE_PATH");
      expect((await import("esm-user")).got).toEqual(["NODE_PATH", 1]);
      expect(require("@scope/global")).toBe("global");
      expect((await import("addon")).built).toBe("for the image");
      const server = "/app/dist/server.mjs";
      expect((await import(/* @vite-ignore */ server)).shipped).toBe(true);
    }));
    test("external state is fresh too", async () => {
      const run = box(() => bump());
      expect([await run(), await run()]).toEqual([1, 1]);
    });
    test("an optional addon", box(async () => expect((await import("optional-addon")).fallback).toBe(true)));
    test("absent", box(() => value));
    test("gyp", box(() => import("gyp")));
    test("napi", box(() => import("napi")));
    test("addon", inContainer(images.node20)(() => import("addon")));`,
};

test("packages are bundled with Node's semantics", async () => {
  expectAllPassed(await runVitest(bundled), 10);
});

test("external packages load from the image, and native addons point there", async () => {
  const run = await runVitest(external);
  expectAllPassed(run, 7, ["absent", "gyp", "napi", "addon"]);
  expect(run.failure("absent")).toContain(
    'Cannot find the external package "forgotten" in the image. Looked in:\n  /app/dist/node_modules\n  /app/node_modules',
  );
  for (const name of ["gyp", "napi", "addon"]) {
    expect(run.failure(name)).toContain(`Cannot bundle "${name}": it loads a native addon`);
    expect(run.failure(name)).toContain(`external: ["${name}"]`);
  }
});
