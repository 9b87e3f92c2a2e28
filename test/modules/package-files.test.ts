import { expect, test } from "vitest";
import { runVitest } from "../harness/project.js";
import { expectAllPassed, opening, pkg } from "./support.js";

const packages = {
  ...pkg(
    "fonts",
    {},
    {
      "index.js": `const fs = require("fs");
      exports.read = () => fs.readFileSync(__dirname + "/a.afm", "utf8");
      exports.orDefault = () => { try { return exports.read(); } catch { return "default"; } };
      exports.later = () => fs.promises.readFile(__dirname + "/a.afm", "utf8");
      exports.find = () => { if (!fs.existsSync(__dirname + "/a.afm")) throw new Error("Reinstall fonts"); };
      exports.optional = () => { try { return fs.readFileSync(__dirname + "/local.json"); } catch (e) { return e.code; } };
      exports.hasFont = () => fs.existsSync(__dirname + "/a.afm");
      exports.fail = () => { throw new Error("bad input"); };
      exports.run = () => require("util").promisify(require("child_process").execFile)("sh", [__dirname + "/a.sh"]);
      exports.shell = () => require("child_process").execSync("cat '" + __dirname + "/a.afm'");`,
      "a.afm": "metrics",
      "a.sh": "echo ran",
    },
  ),
  ...pkg(
    "pdf",
    { type: "module", main: "index.js" },
    {
      "index.js": `import fonts from "fonts"; export const render = () => fonts.read();`,
    },
  ),
  ...pkg(
    "wasm",
    { type: "module", main: "index.js" },
    {
      "index.js": `import { readFileSync } from "node:fs"; let bytes;
      try { bytes = readFileSync(new URL("./a.wasm", import.meta.url)); } catch { throw new Error("Missing a.wasm"); }
      export const size = () => bytes.length;`,
      "a.wasm": "1234",
    },
  ),
};

const suite = `${opening()}
  import { transform, transformSync } from "esbuild";
  import pino from "pino";
  import fonts from "fonts";
  import { render } from "pdf";
  import { size } from "wasm";

  test("esbuild's transformSync", box(() => transformSync("let a")));
  test("esbuild's transform", box(() => transform("let a")));
  test("pino's file transport", box(() => pino(pino.transport({ target: "pino/file" })).info("a")));
  test("pino's transport from a package", box(() => pino(pino.transport({ target: "fonts" })).info("a")));
  test("through another package", box(() => render()));
  test("as it loads", box(() => size()));
  test("a promise", box(() => fonts.later()));
  test("a script", box(() => fonts.run()));
  test("a shell command", box(() => fonts.shell()));
  test("caught by the package", box(() => fonts.orDefault()));
  test("caught by the test", box(() => expect(() => fonts.read()).toThrow()));
  test("the package's own error", box(() => fonts.find()));

  both("a file that the host lacks too", () => expect(fonts.optional()).toBe("ENOENT"));
  test("a package that does without", box(() => expect(fonts.hasFont()).toBe(false)));
  test("an unrelated error", box(() => {
    fonts.hasFont();
    fonts.fail();
  }));
  both("pino without a transport", () => expect(pino({ level: "warn" }).level).toBe("warn"));`;

test("a bundled package that wants one of its files fails by name", async () => {
  const run = await runVitest({ ...packages, "a.test.ts": suite });
  const refused = {
    "esbuild's transformSync": `"esbuild" needs esbuild/lib/main.js`,
    "esbuild's transform": `"esbuild" needs @esbuild/`,
    "pino's file transport": `"pino" needs thread-stream/lib/worker.js`,
    "pino's transport from a package": `"pino" needs `,
    "through another package": `"pdf" needs fonts/a.afm`,
    "as it loads": `"wasm" needs wasm/a.wasm`,
    "a promise": `"fonts" needs fonts/a.afm`,
    "a script": `"fonts" needs fonts/a.sh`,
    "a shell command": `"fonts" needs fonts/a.afm`,
    "caught by the package": `"fonts" needs fonts/a.afm`,
    "caught by the test": `"fonts" needs fonts/a.afm`,
    "the package's own error": `"fonts" needs fonts/a.afm`,
  };
  expectAllPassed(run, 16, [...Object.keys(refused), "an unrelated error"]);
  for (const [title, text] of Object.entries(refused)) {
    expect.soft(run.failure(title), title).toContain(`The package ${text}`);
    expect.soft(run.failure(title), title).toContain("`project: true`");
  }
  expect(run.failure("an unrelated error")).toMatch(/^Error: bad input/);
});
