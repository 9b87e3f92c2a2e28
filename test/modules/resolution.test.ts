import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { createProject } from "../harness/project.js";
import { expectAllPassed, opening, pkg } from "./support.js";

const files = {
  "vitest.config.ts": `
    import { defineConfig } from "vitest/config";
    import { containers } from "vitest-in-container/plugin";
    const virtual = {
      name: "virtual",
      resolveId: (id) => (id === "virtual:answer" ? "\\0answer" : undefined),
      load: (id) => (id === "\\0answer" ? "export default 42" : undefined),
    };
    export default defineConfig({
      plugins: [containers(), virtual],
      resolve: { alias: { "@lib": import.meta.dirname + "/src" }, tsconfigPaths: true },
      define: {
        __VERSION__: '"1.2.3"', __FLAGS__: { fast: true }, __SUM__: "1 + 2", "app.name": '"demo"',
        "import.meta.env.DEFINED": '"yes"', "process.env.ALSO_DEFINED": '"too"', "import.meta.build": "7",
      },
      test: { env: { FROM_CONFIG: "config" }, include: ["*.test.ts"] },
    });`,
  "tsconfig.json": JSON.stringify({ compilerOptions: { paths: { "~/*": ["./src/*"] } } }),
  ".env": "VITE_FROM_FILE=file",
  "src/aliased.ts": `export const aliased: string = "aliased";`,
  "src/pathed.ts": `export const pathed = "pathed";`,
  "src/data.json": `{ "list": [1, 2], "__proto__": 3 }`,
  "src/query.sql": "select 'é'\n//# sourceMappingURL=x\n",
  "src/style.module.css": ".title { color: red }",
  "src/counter.ts": `export let count = 0; export const bump = () => ++count;`,
  "src/even.ts": `import { odd } from "./odd"; export const even = (n) => n === 0 || odd(n - 1);`,
  "src/odd.ts": `import { even } from "./even"; export const odd = (n) => n !== 0 && even(n - 1);`,
  "src/slow.ts": `export const slow = await new Promise((resolve) => setTimeout(resolve, 20, "slow"));`,
  "src/left.ts": `import { slow } from "./slow"; export const left = slow + " left";`,
  "src/right.ts": `import { slow } from "./slow"; export const right = slow + " right";`,
  "src/barrel.ts": `export * from "./aliased"; export * as paths from "./pathed"; export { sep } from "node:path";
    export default "default";`,
  "src/legacy.cjs": `module.exports = { legacy: require("./required.cjs").value, file: __filename };`,
  "src/assigned.js": `exports.one = 1; exports.two = 2;`,
  "src/required.cjs": `exports.value = "required";`,
  "src/made-require.ts": `import { createRequire } from "node:module";
    const load = createRequire(import.meta.url); const require = load;
    export const made = require("./required.cjs").value;`,
  "src/where.ts": `export const where = () => [import.meta.url, import.meta.dirname, __dirname, __filename];
    export const atLoad = [__VERSION__, import.meta.env.MODE];`,
  "src/throws.ts": `throw new RangeError("at load");`,
  "src/locales/en.ts": `export default "hello";`,
  "src/locales/fr.ts": `export default "bonjour";`,
  "src/wrappers.ts": `
    import { inContainer, startContainer } from "vitest-in-container";
    export const wrapped = inContainer("unused")(() => 1);
    export const start = () => startContainer({ image: "unused" });
    export const plain = () => "plain";`,
  "src/imports-test.ts": `import "../modules.test";`,
  ...pkg(
    "shared",
    { type: "module", exports: "./index.ts" },
    { "index.ts": `export const shared: number = 5;` },
    "packages",
  ),
  "modules.test.ts": `${opening()}
    import { createRequire } from "node:module";
    import answer from "virtual:answer";
    import { aliased } from "@lib/aliased";
    import { pathed } from "~/pathed";
    import { shared } from "shared";
    import data, { list } from "./src/data.json";
    import query from "./src/query.sql?raw";
    import style from "./src/style.module.css";
    import * as counter from "./src/counter";
    import { even } from "./src/even";
    import * as barrel from "./src/barrel";
    import legacy from "./src/legacy.cjs";
    import assigned, { two } from "./src/assigned.js";
    import { made } from "./src/made-require";
    import { atLoad, where } from "./src/where";
    import { plain, start, wrapped } from "./src/wrappers";

    both("aliases, tsconfig paths, workspaces and plugins", () => {
      expect([aliased, pathed, shared, answer]).toEqual(["aliased", "pathed", 5, 42]);
    });
    both("JSON, ?raw and CSS modules", () => {
      expect(data.list).toBe(list);
      expect(query).toBe("select 'é'\\n//# sourceMappingURL=x\\n");
      expect(style.title).toMatch(/title/);
    });
    both("define", () => {
      expect([__VERSION__, __FLAGS__.fast, __SUM__, app.name, import.meta.build]).toEqual(["1.2.3", true, 3, "demo", 7]);
      expect(atLoad).toEqual(["1.2.3", "test"]);
    });
    both("define of variables", () => {
      expect([import.meta.env.DEFINED, process.env.ALSO_DEFINED]).toEqual(["yes", "too"]);
    });
    test("a reassigned define", async () => {
      vi.stubGlobal("__VERSION__", "2");
      expect(await box(() => __VERSION__)().finally(() => vi.unstubAllGlobals())).toBe("2");
    });
    test("import.meta.env", async () => {
      const read = () => {
        const { MODE, DEV, PROD, SSR, BASE_URL, VITE_FROM_FILE, FROM_CONFIG, HOST_SECRET } = import.meta.env;
        return { MODE, DEV, PROD, SSR, BASE_URL, VITE_FROM_FILE, FROM_CONFIG, HOST_SECRET };
      };
      expect(read()).toMatchObject({ VITE_FROM_FILE: "file", FROM_CONFIG: "config", HOST_SECRET: "secret" });
      expect(await box(read)()).toEqual({ ...read(), HOST_SECRET: undefined });
    });
    test("paths are the host's", async () => {
      const read = () => [...where(), import.meta.url, __dirname];
      expect(await box(read)()).toEqual(read());
    });
    test("bindings are live and state is fresh", async () => {
      const run = box(() => [counter.count, counter.bump(), counter.count]);
      expect([await run(), await run()]).toEqual([[0, 1, 1], [0, 1, 1]]);
    });
    both("cycles and export *", () => {
      expect(even(10)).toBe(true);
      expect(Object.keys(barrel).sort()).toEqual(["aliased", "default", "paths", "sep"]);
      expect([barrel.paths.pathed, barrel.sep, barrel[Symbol.toStringTag]]).toEqual(["pathed", "/", "Module"]);
    });
    both("top-level await, imported from two sides at once", async () => {
      const [{ left }, { right }] = await Promise.all([import("./src/left"), import("./src/right")]);
      expect([left, right]).toEqual(["slow left", "slow right"]);
    });
    both("CommonJS in the project", () => {
      expect([legacy.legacy, assigned.one, two, made]).toEqual(["required", 1, 2, "required"]);
      expect(require("./src/required.cjs").value).toBe("required");
      expect(createRequire(import.meta.url)("./src/data.json").list).toEqual([1, 2]);
    });
    both("dynamic import", async () => {
      expect(await import("./src/counter")).toBe(counter);
      const [locale, builtin] = ["fr", "node:" + "os"];
      expect((await import(\`./src/locales/\${locale}.ts\`)).default).toBe("bonjour");
      expect(Object.keys(import.meta.glob("./src/locales/*.ts"))).toHaveLength(2);
      expect((await import(/* @vite-ignore */ builtin)).EOL).toBe("\\n");
    });
    both("imports that fail", async () => {
      await expect(import("./src/throws")).rejects.toThrow(RangeError);
      await expect(import("absent")).rejects.toMatchObject({ code: "ERR_MODULE_NOT_FOUND" });
      expect(() => require("absent")).toThrow("Cannot find module 'absent'");
    });
    test("a helper with wrappers loads", box(() => {
      expect(plain()).toBe("plain");
      expect(() => wrapped()).toThrow("Cannot call a function wrapped by inContainer() inside a container");
      expect(() => start()).toThrow("Cannot call startContainer() inside a container");
    }));
    test("computed", box(async () => {
      const name = "./src/" + "pathed";
      await import(/* @vite-ignore */ name);
    }));
    test("test file", box(() => import("./src/imports-test")));`,
};

test("modules resolve and load as they do on the host", async () => {
  using project = createProject(files);
  mkdirSync(join(project.dir, "node_modules"));
  symlinkSync(join(project.dir, "packages/shared"), join(project.dir, "node_modules/shared"), "junction");
  const run = await project.run({ env: { HOST_SECRET: "secret" } });

  expectAllPassed(run, 16, ["computed", "test file"]);
  expect(run.failure("computed")).toMatch(
    /Cannot find module '.\/src\/pathed' in the container: .*modules.test.ts computes that name.*\nWrite import\(\) with a string literal/,
  );
  expect(run.failure("test file")).toContain(
    "Cannot load modules.test.ts in the container: a test file never runs there as a whole.\n  imported by src/imports-test.ts",
  );
});
