import { basename } from "node:path";
import { expect, test } from "vitest";
import { config, createProject, header } from "../harness/project.js";

const sources = {
  "src/grade.ts": `
    const limits = [50, 80].map((limit) => limit + 0);
    export function grade(score: number, strict = false) {
      if (score < 0) throw new Error("negative");
      for (const limit of limits) {
        if (score < limit) return strict ? "fail" : "retry";
      }
      return (strict && "top") || "pass";
    }
    export class Idle { field = 1; }
    export class Limits { static most = 9; }
    export function unused() {
      return [1].map(() => 2);
    }
    export class Tally {
      #total = 0;
      label = Math.PI > 5 ? "many" : "few";
      static of(n: number) { return new Tally().add(n); }
      add(n: number) {
        switch (n) {
          case 0: break;
          case 1: this.#total++; break;
          default: this.#total += n;
        }
        return this;
      }
    }`,
  "src/factory ü.ts": `\uFEFFexport function scaler(factor: number) {\r
      return async (n: number) => {\r
        if (n === 0) return 0;\r
        await null;\r
        return [n].map((value) => (factor > 1 ? value * factor : value))[0];\r
      };\r
    }`,
  "src/only-inside.ts": `export const inside = (a?: string) => a ?? "none";\nexport const never = () => 1;`,
  "src/everywhere.ts": `export const pick = (first: boolean) => {\n if (first) return 1;\n return 2;\n};`,
  "src/not-taken.ts": `export const value = 1;`,
  // Node 18 does not parse this flag, so the module is lowered.
  "src/lowered.js": `
    const letters = () => /[\\p{L}--[a-z]]/v;
    export const tools = { twice(n) { return n > 1 ? n * 2 : 0; } };
    export class Sign { size = 1; static of(n) {
      if (n < 0) { return letters(); } else if (n === 0) return 0;
      return (n > 5 && 2) || 1;
    } }`,
  "a.test.ts": `${header}
    import { grade, Tally } from "./src/grade";
    import { scaler } from "./src/factory ü";
    import { Sign, tools } from "./src/lowered.js";
    const wrap = process.env.WRAP ? inContainer({ image: images.node18, shared: true }) : (body) => body;
    const double = scaler(2);
    test("host", () => expect(grade(90)).toBe("pass"));
    test.for([10, 60, 10])("grade %i", wrap((score) => expect(grade(score, true)).toBe("fail")));
    test("class", wrap(() => void Tally.of(1).add(5)));
    test("closure", wrap(async () => expect(await double(2)).toBe(4)));
    test("lowered", wrap(() => expect([Sign.of(0), Sign.of(new Sign().size), tools.twice(2)]).toEqual([0, 1, 4])));
    test("dynamic", wrap(async () => {
      expect((await import("./src/only-inside")).inside()).toBe("none");
      expect((await import("./src/everywhere")).pick(true)).toBe(1);
      if (Math.PI < 3) await import("./src/not-taken");
    }));
    test.fails("failing", wrap(() => grade(-1)));`,
  "b.test.ts": `${header}
    import { pick } from "./src/everywhere";
    test("other file", () => expect(pick(false)).toBe(2));`,
};

const covered = (counts: object) =>
  Object.values(counts)
    .flat()
    .map((count) => count > 0);

test.for(["v8", "istanbul"])(
  "%s counts what ran in a container as if it had run on the host",
  async (provider) => {
    using project = createProject({
      ...sources,
      "vitest.config.ts": config(
        `{ coverage: { enabled: true, provider: "${provider}", reporter: "json" } }`,
      ),
    });
    const measure = async (WRAP: string) => {
      const run = await project.run({ env: { WRAP } });
      expect(run.exitCode, run.output).toBe(0);
      const files = Object.values<any>(JSON.parse(project.read("coverage/coverage-final.json")));
      return Object.fromEntries(files.map(({ path, s, f, b }) => [basename(path), { s, f, b }]));
    };
    const [unwrapped, wrapped] = [await measure(""), await measure("1")];

    expect(Object.keys(unwrapped).sort()).toEqual([
      "everywhere.ts",
      "factory ü.ts",
      "grade.ts",
      "lowered.js",
      "only-inside.ts",
    ]);
    expect(covered(unwrapped["grade.ts"].s)).toContain(false);
    if (provider === "istanbul") return expect(wrapped).toEqual(unwrapped);

    // V8 counts the loading of a module once more, so only the functions that tests call have equal counts.
    const flags = (files: typeof wrapped) =>
      Object.entries(files).map(([name, { s, f, b }]) => ({
        name,
        s: covered(s),
        f: covered(f),
        b: covered(b),
      }));
    expect(flags(wrapped)).toEqual(flags(unwrapped));
    for (const name of Object.keys(unwrapped)) expect(wrapped[name].b, name).toEqual(unwrapped[name].b);
    expect(wrapped["factory ü.ts"]).toEqual(unwrapped["factory ü.ts"]);
    expect(wrapped["only-inside.ts"]).toEqual(unwrapped["only-inside.ts"]);
  },
);
