import { images } from "../../../images/names.js";
import { config, type Files, header } from "../../harness/project.js";
import { imports, poolConfig } from "../../pool/support.js";

const sources: Files = {
  "src/price.ts": `export function price(count: number): number {
      if (count < 0) throw new RangeError("negative");
      return count > 10 ? count * 9 : count * 10;
    }
    export const unused = () => "never";`,
  "src/where.ts": `export const where = () => [__filename, __dirname, import.meta.filename, import.meta.dirname, import.meta.url];`,
  "src/store.ts": `export const load = () => "real";`,
  "src/user.ts": `import { load } from "./store"; export const user = () => load();`,
  "src/mail.ts": `export const send = () => "sent";`,
  "src/__mocks__/mail.ts": `export const send = () => "from __mocks__";`,
  "src/clock.ts": `export const now = () => 1;`,
  "src/locales/de.ts": `export default "Hallo";`,
  "src/preload.cjs": `globalThis.preloaded = true;`,
  "fixtures/a.txt": "a",
  "fixtures/deep/ü b.txt": "b",
  "docker/Dockerfile": `FROM ${images.node22}\nCOPY . /context\n`,
  "docker/.dockerignore": "deep/left-out.txt\n",
  "docker/deep/left-out.txt": "",
  "docker/deep/taken.txt": "",
  "node_modules/@acme/esm/package.json": `{ "name": "@acme/esm", "type": "module", "main": "index.js" }`,
  "node_modules/@acme/esm/index.js": `import { createRequire } from "node:module";
    const require = createRequire(import.meta.url);
    export const required = () => [require("./data.json").value, require("node:os").platform()];
    export const resolved = () => require.resolve("./data.json");`,
  "node_modules/@acme/esm/data.json": `{ "value": 7 }`,
  "node_modules/@acme/cjs/package.json": `{ "name": "@acme/cjs" }`,
  "node_modules/@acme/cjs/index.js": `exports.where = () => [__filename, require("path").basename(__dirname)];
    exports.motto = () => require("fs").readFileSync(require("path").join(__dirname, "motto.txt"), "utf8");
    exports.fail = () => { throw new Error("from a package"); };`,
  "node_modules/@acme/cjs/motto.txt": "own file",
  // Makes the folder large enough to be kept on the engine.
  "node_modules/@acme/cjs/ballast": Buffer.alloc(2 ** 24),
  "../linked/mocked.ts": `export default "real";`,
  "../linked/package.json": `{ "name": "@acme/linked", "type": "module", "main": "index.ts" }`,
  "../linked/index.ts": `import other from "./mocked"; export const names: string[] = ["linked", other];`,
  "../outside.ts": `export default "not of the project";`,
};

const coverage = (provider: string, folder: string) =>
  `coverage: { provider: "${provider}", include: ["src/price.ts"], reporter: ["json"], reportsDirectory: "coverage/${folder}", reportOnFailure: true }`;

const wrapped: Files = {
  "wrapped.config.ts": config(
    `{ include: ["wrapped/*.test.ts"], testTimeout: 120_000, ${coverage("v8", "wrapped")} }`,
  ),
  "wrapped/a.test.ts": `${header}
    import * as fs from "node:fs";
    import { join } from "node:path";
    import { fileURLToPath } from "node:url";
    import { startContainer } from "vitest-in-container";
    import { required, resolved } from "@acme/esm";
    import cjs from "@acme/cjs";
    import raw from "../fixtures/a.txt?raw";
    import { now } from "../src/clock";
    import { send } from "../src/mail";
    import { price } from "../src/price";
    import { load } from "../src/store";
    import { user } from "../src/user";
    import { where } from "../src/where";
    vi.mock("../src/store", () => ({ load: vi.fn(() => "mocked") }));
    vi.mock("../src/mail");
    vi.mock("../src/clock");
    vi.mock("@acme/linked/mocked", () => ({ default: "mocked" }));
    const inLinux = inContainer({ image: images.node22, shared: true });
    const withProject = inContainer({ image: images.node22, project: true, outputs: ["reports"], shared: true });
    const fixtures = join(import.meta.dirname, "../fixtures");

    test("the host is Windows, and the container Linux", async () => {
      expect([process.platform, await inLinux(() => process.platform)()]).toEqual(["win32", "linux"]);
    });
    test("createRequire in a bundled package", inLinux(() => {
      expect(required()).toEqual([7, "linux"]);
      expect(resolved()).toBe("/C/My Projects/café app/node_modules/@acme/esm/data.json");
    }));
    test("a module's own paths", inLinux(() => {
      const src = "/C/My Projects/café app/src";
      expect(where()).toEqual([src + "/where.ts", src, src + "/where.ts", src, encodeURI("file://" + src + "/where.ts")]);
      expect(cjs.where()).toEqual(["/C/My Projects/café app/node_modules/@acme/cjs/index.js", "cjs"]);
      expect([__filename, fileURLToPath(import.meta.url)]).toEqual(Array(2).fill("/C/My Projects/café app/wrapped/a.test.ts"));
    }));
    test("paths come back as the host's", async () => {
      expect(await inLinux(() => [join(fixtures, "a.txt"), import.meta.url])()).toEqual([join(fixtures, "a.txt"), import.meta.url]);
    });
    test("the recipe for fixtures", inContainer({ image: images.node22, files: { [fixtures]: { from: fixtures } } })(() => {
      expect(fs.readFileSync(join(fixtures, "a.txt"), "utf8")).toBe("a");
      expect(fs.readFileSync(new URL("../fixtures/deep/ü b.txt", import.meta.url), "utf8")).toBe("b");
    }));
    test("mocks", async () => {
      vi.mocked(now).mockReturnValue(2);
      expect(await inLinux(() => [user(), send(), now()])()).toEqual(["mocked", "from __mocks__", 2]);
      expect(load).toHaveBeenCalledOnce();
    });
    test("dynamic imports", inLinux(async () => {
      const language = "de";
      expect([raw, (await import(\`../src/locales/\${language}.ts\`)).default]).toEqual(["a", "Hallo"]);
      expect((await vi.importActual("../src/store")).load()).toBe("real");
    }));
    test("a linked package", inLinux(async () => expect((await import("@acme/linked")).names).toEqual(["linked", "mocked"])));
    test("snapshots", inLinux(() => {
      expect(process.platform).toMatchSnapshot();
      expect(process.platform).toMatchInlineSnapshot();
    }));
    test("the project's copy", withProject(() => {
      expect([fs.readFileSync("fixtures/a.txt", "utf8"), fs.readFileSync(join(fixtures, "deep/ü b.txt"), "utf8")]).toEqual(["a", "b"]);
      expect([cjs.motto(), required(), join(process.cwd(), "wrapped")]).toEqual(["own file", [7, "linux"], __dirname]);
      fs.mkdirSync("reports/deep", { recursive: true });
      fs.writeFileSync("reports/deep/made.txt", process.platform);
    }));
    test("a build", inContainer({ build: "docker" })(() => expect(fs.readdirSync("/context/deep")).toEqual(["taken.txt"])));
    test("a service", async () => {
      await using web = await startContainer({ image: images.nginx, ports: [80], files: { "/in": { from: fixtures } } });
      expect((await web.fetch("/")).status).toBe(200);
      expect(await web.exec(["sh", "-c", "cat; sleep 0.2; echo after"], { input: "input " })).toMatchObject({ exitCode: 0, stdout: "input after\\n" });
      await web.copyFolder("/in", "copied");
      expect(fs.readFileSync("copied/deep/ü b.txt", "utf8")).toBe("b");
    });
    test("a private image", async () => {
      await using service = await startContainer({ image: process.env.PRIVATE_IMAGE, pull: "always", command: ["sleep", "600"] });
      expect((await service.exec(["echo", "pulled"])).stdout).toBe("pulled\\n");
    });
    test("red in the source", inLinux(() => price(-1)));
    test("red in a package", inLinux(() => cjs.fail()));
    test("red in the copy", withProject(() => cjs.fail()));
    test("red for a package's file", inLinux(() => cjs.motto()));
    test("red for a file of the host", inLinux(() => fs.readFileSync(join(fixtures, "a.txt"))));`,
};

const pooled: Files = {
  "pool.config.ts": poolConfig(
    `
    pool: containerPool(images.node22), include: ["pooled/*.test.ts"], setupFiles: ["./pooled/setup.ts"], globalSetup: ["./pooled/global-setup.ts"],
    env: { fromConfig: "config" }, execArgv: ["--require", import.meta.dirname + "\\\\src\\\\preload.cjs"],
    attachmentsDir: "attached", testTimeout: 120_000, ${coverage("v8", "pool")}`,
    `import fs from "node:fs";
    import { syncBuiltinESMExports } from "node:module";
    const note = (path) => void (/[\\\\/]{2}this-machine/.test(path) && fs.appendFileSync("looked-at.txt", path + " "));
    for (const [holder, name] of [[fs, "existsSync"], [fs, "statSync"], [fs, "lstatSync"], [fs.realpathSync, "native"]]) {
      const original = holder[name];
      holder[name] = (path, ...rest) => (note(path), original(path, ...rest));
    }
    syncBuiltinESMExports();`,
    `plugins: [{ name: "notes", enforce: "pre", resolveId: note }]`,
  ),
  "looked-at.txt": "",
  "pooled/global-setup.ts": `import { resolve } from "node:path";
    export default ({ provide }) => {
      provide("path", (process.env.FROM_SETUP = resolve("fixtures/a.txt")));
      provide("pattern", "a\\\\d");
    };`,
  "pooled/__snapshots__/a.test.ts.snap":
    '// Vitest Snapshot v1, https://vitest.dev/guide/snapshot.html\n\nexports[`a CRLF snapshot 1`] = `\n{\n  "a": 1,\n}\n`;\n',
  "pooled/setup.ts": `globalThis.fromSetup = "set";`,
  "pooled/a.test.ts": `${imports}
    import { createRequire } from "node:module";
    import { join } from "node:path";
    import cjs from "@acme/cjs";
    import { required } from "@acme/esm";
    import raw from "../fixtures/a.txt?raw";
    import { now } from "../src/clock";
    import { send } from "../src/mail";
    import { price } from "../src/price";
    import { user } from "../src/user";
    import { where } from "../src/where";
    vi.mock("../src/store", async (original) => ({ load: ((real) => () => "not " + real.load())(await original()) }));
    vi.mock("../src/mail");
    vi.mock("../src/clock");
    vi.mock("@acme/linked/mocked", () => ({ default: "mocked" }));
    vi.mock("@acme/esm", () => ({ required: () => "mocked" }));

    test("settings", () => {
      expect([process.platform, fromSetup, preloaded, process.env.fromConfig]).toEqual(["linux", "set", true, "config"]);
      expect(Object.keys(process.env).filter((name) => /^(hostOnly|SystemRoot|TEMP)$/i.test(name))).toEqual([]);
    });
    test("fixtures", () => {
      const read = (path) => fs.readFileSync(path, "utf8");
      expect([raw, read("fixtures/a.txt"), read(join(__dirname, "../fixtures/a.txt"))]).toEqual(["a", "a", "a"]);
      expect([read(new URL("../fixtures/deep/ü b.txt", import.meta.url)), cjs.motto()]).toEqual(["b", "own file"]);
    });
    test("a module's own paths", ({ task }) => {
      const src = join(process.cwd(), "src");
      expect(where()).toEqual([src + "/where.ts", src, src + "/where.ts", src, encodeURI("file://" + src + "/where.ts")]);
      expect([task.file.filepath, expect.getState().testPath]).toEqual([__filename, __filename]);
    });
    test("mocks", () => expect([user(), send(), now(), required()]).toEqual(["not real", "from __mocks__", undefined, "mocked"]));
    test("dynamic imports", async () => {
      const language = "de";
      expect((await import(\`../src/locales/\${language}.ts\`)).default).toBe("Hallo");
      for (const name of [join(process.cwd(), "src/locales/de.ts"), new URL("../src/locales/de.ts", import.meta.url).href])
        expect((await import(/* @vite-ignore */ name)).default).toBe("Hallo");
    });
    test("a linked package", async () => expect((await import("@acme/linked")).names).toEqual(["linked", "mocked"]));
    test("a module that only the container has", async () => {
      const name = "/tmp/made.cjs";
      fs.writeFileSync(name, "module.exports = 1;");
      expect(createRequire(import.meta.url)(name)).toBe(1);
    });
    test("paths from globalSetup", () => {
      expect([inject("path"), process.env.FROM_SETUP].map((path) => fs.readFileSync(path, "utf8"))).toEqual(["a", "a"]);
      expect(inject("pattern")).toBe("a\\\\d");
    });
    test("a CRLF snapshot", () => expect({ a: 1 }).toMatchSnapshot());
    test("a file outside the project", async () => {
      for (const name of ["../../outside.ts", "C:/My Projects/outside.ts", "/@fs/C:/My Projects/outside.ts"])
        await expect(import(/* @vite-ignore */ name)).rejects.toThrow(/Cannot find|Failed to load/);
    });
    test("snapshots", async () => {
      expect(process.platform).toMatchSnapshot();
      expect(process.platform).toMatchInlineSnapshot();
      await expect(process.platform).toMatchFileSnapshot("out/file.txt");
    });
    test("red with a network path", async () => {
      for (const name of ["//this-machine/share/a.ts", "/@fs///this-machine/share/a.ts", "/@id/file://this-machine/share/a.ts"])
        for (const load of [(name) => import(/* @vite-ignore */ name), vi.importActual]) await load(name).catch(() => {});
      throw Object.assign(new Error("all tried"), { stack: "Error: all tried\\n    at //this-machine/share/a.ts:1:1" });
    });
    test("an attachment", ({ annotate }) => annotate("file", { path: "fixtures/a.txt" }));
    test("red in the source", () => price(-1));
    test("red in a package", () => cjs.fail());`,
  "pooled/dom.test.ts": `// @vitest-${"environment"} own
    ${imports} test("an environment", () => expect(fromEnvironment).toBe("linux"));`,
  "node_modules/vitest-environment-own/package.json": `{ "type": "module", "main": "index.js" }`,
  "node_modules/vitest-environment-own/index.js": `export default { name: "own", viteEnvironment: "ssr", setup: (global) => ((global.fromEnvironment = process.platform), { teardown() {} }) };`,
};

const unedited: Files = {
  "vitest.config.ts": `export default { resolve: { preserveSymlinks: Boolean(process.env.KEEP_NAME) }, test: { include: ["plain/*.test.ts"], ${coverage("istanbul", "command")} } };`,
  "plain/chosen.test.ts": `${imports} import { price } from "../src/price";
    test("where", ({ task }) => {
      task.meta.found = [process.platform, process.versions.node.split(".")[0], process.env.PASSED, price(1)];
      fs.mkdirSync("results/deep", { recursive: true });
      fs.writeFileSync("results/deep/" + task.meta.found[1], "made");
    });`,
  // Some editors start a program on "c:", and a shell keeps a folder's name as it was typed.
  "by-alias.cjs": `const { execSync, spawnSync } = require("child_process");
    const parent = require("path").dirname(String(execSync("for %I in (.) do @echo %~sI"))).toLowerCase();
    require("assert").match(parent, /^c:.*~/);
    process.exit(spawnSync(process.execPath, process.argv.slice(2), { cwd: parent + "/CAFé APP", stdio: "inherit" }).status ?? 1);`,
  "killed.js": `import { startContainer } from "vitest-in-container";
    const service = await startContainer({ image: "${images.busybox}", command: ["sleep", "600"] });
    console.log(service.id);
    process.kill(process.pid, "SIGKILL");`,
  "plain/other.test.ts": `throw new Error("not chosen");`,
};

/** One project with three configs, as Git for Windows checks it out. Each test whose name starts with "red" must fail. */
export const files: Files = Object.fromEntries(
  Object.entries({ ...sources, ...wrapped, ...pooled, ...unedited }).map(([path, content]) => [
    path,
    typeof content === "string" ? content.replaceAll("\n", "\r\n") : content,
  ]),
);
