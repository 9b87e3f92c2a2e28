import { test } from "vitest";
import { header, runVitest } from "../harness/project.js";
import { expectAllPassed, opening, pkg } from "./support.js";

const thrower = `interface Unused { a: 1 }\nexport function fail(text: string) {\n  const é = "𝒳"; throw new Error(text + é);\n}\n`;
const odd = (text: string) => `\uFEFF${text.replaceAll("\n", "\r\n")}`;

const suite = (image: string) => `${opening(`{ image: ${image}, shared: true }`)}
  import { fail } from "../src/clean";
  import { fail as failOdd } from "../src/with space (1)/größe 文";
  import { fail as failLowered } from "../src/lowered.js";
  import { make } from "../src/first-line.js";
  import { call as viaCommonJs, caller } from "cjs";
  import { call as viaModule } from "esm";

  // The frames in the user's files and packages, without the names of functions.
  const frames = (error) => error.stack.split("\\n").filter((line) => line.includes("/project/"))
    .map((line) => /((file:\\/\\/)?\\/tmp.*:\\d+:\\d+)\\)?$/.exec(line)[1]);
  const same = (name, count, body) => test(name, async () => {
    const there = frames(await box(body)().catch((error) => error)).slice(0, count);
    const here = frames(await (async () => body())().catch((error) => error)).slice(0, count);
    expect(here).toHaveLength(count);
    expect(there).toEqual(here);
    const inside = await box(() => (async () => body())().catch((error) => frames(error)))();
    expect(inside.slice(0, count)).toEqual(here);
  });
  const helper = (n: number) => { const 文 = n; return fail("in helper " + 文); };
  const made = make("closure");
  class Thing { #secret = 1; method() { return [this.#secret].map(() => helper(2)); } }

  same("test file and project module", 3, () => helper(1));
  same("class", 5, () => new Thing().method());
  same("lowered module", 2, () => failLowered());
  same("odd file", 2, () => failOdd("odd"));
  same("closure on a module's first line", 2, () => made());
  same("packages", 6, () => viaModule(() => viaCommonJs(() => fail("deep"))));
  same("module that only the container had loaded", 1, async () => (await import("../src/late")).fail("late"));
  same("assertion", 1, () => {
    expect({ a: 1 })
      .toEqual({ a: 2 });
  });
  test("a library finds its caller", async () => {
    const find = () => viaModule(() => caller());
    const [here, there] = [find(), await box(find)()];
    expect(there.map(([file]) => file)).toEqual(here.map(([file]) => file));
    expect(there[1]).toEqual(here[1]);
    const read = () => [caller()[0][1], frames(new Error())[0]];
    const [line, frame] = await box(read)();
    expect(frame).toBe(read()[1]);
    expect(String(line)).toBe(frame.split(":").at(-2));
  });
  test("a stack overflow", box(() => {
    const stacks = [];
    const dive = () => { try { dive(); } catch (error) { if (stacks.push(error.stack) < 2000) throw error; } };
    dive();
    expect(frames(new Error())[0]).toContain(import.meta.filename);
  }));
  test("a host error passes through unchanged", async () => {
    const error = new Error("host");
    expect(frames(await box(() => { throw error; })().catch((thrown) => thrown))[0]).toBe(frames(error)[0]);
  });`;

test("frames name the same file, line and column as on the host", async () => {
  const run = await runVitest({
    "src/clean.ts": thrower,
    "src/lowered.js": `export const flagged = () => /a/v;\n\nexport function fail() {  return [1].missing(); }`,
    "src/late.ts": thrower,
    "src/with space (1)/größe 文.ts": odd(thrower),
    "src/first-line.js": `export const make = (text) => () => { throw new Error(text); };`,
    ...pkg(
      "cjs",
      {},
      {
        "index.js": odd(
          `// Versions of Node differ on whether a BOM takes a column.\nexports.call = (fn) => { return fn(); };\n` +
            `exports.caller = () => { const before = Error.prepareStackTrace; Error.prepareStackTrace = (_, sites) => sites;
            const { stack } = new Error(); Error.prepareStackTrace = before;
            return stack.slice(1, 5).filter((site) => !site.isNative()).slice(0, 3).map((site) => [site.getFileName(), site.getLineNumber()]); };`,
        ),
      },
    ),
    ...pkg(
      "esm",
      { type: "module", main: "ä b.js" },
      {
        "ä b.js": odd(
          `const hooks = { run: (fn) => fn() };\n\nexport function call(fn) {\n  return import.meta.url &&   hooks.run(fn);\n}\n`,
        ),
      },
    ),
    "clean/a.test.ts": suite("images.node26"),
    "odd ü/a b.test.ts": odd(suite("images.node18")),
  });
  expectAllPassed(run, 22);
});

test("util.getCallSites() names the sources", async () => {
  const finder = `const { getCallSites } = require("util");\nexports.find = (...args) => getCallSites(...args);`;
  const run = await runVitest({
    ...pkg("sites", {}, { "index.js": finder }),
    "a.test.ts": `${header}
      import { getCallSites } from "node:util";
      import { find } from "sites";
      const places = (sites) => sites.map((site) => site.scriptName + ":" + site.lineNumber);
      for (const image of [images.node22, images.node26]) for (const round of [1, 2]) {
        test(image + " " + round, inContainer({ image, shared: true })(() => {
          const here = import.meta.filename;
          expect(places(getCallSites(1))).toEqual([here + ":8"]);
          expect(places(find(2))).toEqual([import.meta.dirname + "/node_modules/sites/index.js:2", here + ":9"]);
          expect(find({ sourceMap: false })[1]).toMatchObject({ scriptName: here, column: 18 });
          expect(() => find(0)).toThrow("frameCount");
        }));
      }`,
  });
  expectAllPassed(run, 4);
});
