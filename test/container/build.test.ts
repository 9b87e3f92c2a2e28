import { randomBytes } from "node:crypto";
import * as fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { inContainer } from "vitest-in-container";
import { images } from "../../images/names.js";
import { createProject, header } from "../harness/project.js";
import { built, temporaryTag } from "./support/derive.js";
import { docker, failureOf } from "./support/engine.js";
import { folderWith } from "./support/files.js";
import { proxyEngine } from "./support/proxy.js";

const from = `FROM ${images.node20}`;
const read = (path) => fs.readFileSync(path, "utf8");

test("BuildKit syntax, dockerfile, target, args and tag", async () => {
  const { build: context, tag } = built("", {
    "docker/app.Dockerfile": `${from} AS wanted
      ARG WORD
      COPY . /context
      RUN --mount=type=bind,source=note,target=/note cat /note > /out && printf %s "$WORD" >> /out
      FROM wanted
      RUN false`,
    "docker/app.Dockerfile.dockerignore": "Dockerfile\ndocker",
    ".dockerignore": "note",
    note: "mounted ",
  });
  const build = {
    context,
    dockerfile: "docker/app.Dockerfile",
    target: "wanted",
    args: { WORD: `a&b="$c"` },
  };
  const seen = await inContainer({ build, tag }, () => [read("/out"), fs.readdirSync("/context")])();
  expect(seen).toEqual([`mounted a&b="$c"`, [".dockerignore", "note"]]);
  expect(await docker(["images", "--quiet", tag])).not.toBe("");
});

test(".dockerignore means what it means to docker build", async () => {
  const names = [
    ..."a.log keep.log sub/b.log docs/a.md docs/README.md docs/deep/x.md node_modules/p/i.js node_modules/kept/i.js".split(
      " ",
    ),
    ..."sub/node_modules/q.js x/y/z.tmp c++/a c/a (group)/a group/a constructor/a temp1 temp12 a-b a/b a.b é/ü #hash".split(
      " ",
    ),
  ];
  const rules =
    "\uFEFF*.log\r\n!keep.log\n#hash\n  /docs  \n!docs/README*\nnode_modules/\n!node_modules/kept\n**/*.tmp\nc++\n(group)\nconstructor\ntemp?\nDockerfile\n.dockerignore";
  const spec = built(`${from}\nCOPY . /context`, {
    ".dockerignore": rules,
    ...Object.fromEntries(names.map((name) => [name, name])),
  });
  fs.symlinkSync("nowhere", join(spec.build, "link"));
  fs.chmodSync(join(spec.build, "a-b"), 0o751);
  // Whether the classic builder drops these two depends on its version. The first test checks that they go.
  const list = `find /context ! -name Dockerfile ! -name .dockerignore -exec stat -c "%N %a %u" {} + | sort`;

  const reference = temporaryTag();
  await docker(["build", "--tag", reference, spec.build]);
  const expected = await docker(["run", "--rm", reference, "sh", "-c", list]);
  const actual = await inContainer(spec, async () =>
    (await import("node:child_process")).execSync(list).toString(),
  )();
  expect(actual.trim()).toBe(expected);
  expect(actual).toContain("/context/node_modules/kept/i.js");
  expect(actual).not.toContain("/context/node_modules/p");
});

test("a failed build shows the step and its output", async () => {
  const spec = built(`${from}\nRUN echo "the $((6 * 7))nd line" && echo "bad"ness >&2 && exit 3`);
  const message = await failureOf(inContainer(spec, () => {})());
  expect(message).toMatch(/Cannot build \S+:\n {2}\[2\/2\] RUN echo/);
  for (const part of ["the 42nd line", "badness", "exit code: 3"]) expect(message).toContain(part);
});

test("a build that cannot begin says why", async () => {
  using empty = folderWith({});
  const run = (spec) => failureOf(inContainer(spec, () => {})());
  expect(await run({ build: "no/such" })).toMatch(/Cannot build \.\/no\/such: there is no folder/);
  expect(await run({ build: empty.path })).toContain(`there is no ${join(empty.path, "Dockerfile")}`);
  expect(await run(built(`${from}\nFLY away`))).toContain("unknown instruction: FLY");
  expect(await run(built(`${from}\nCOPY absent /`))).toMatch(/COPY absent[^]*not found/);
});

test("a build that takes too long names its limit", async () => {
  const spec = { ...built(`${from}\nRUN sleep 3 && false`), startTimeout: 500 };
  const message = await failureOf(inContainer(spec, () => {})());
  expect(message).toMatch(
    /did not start within 0.5 s: the time ran out while building the image.\nRaise `startTimeout`/,
  );
});

test("workers share one build, and a second run sends only what has changed", async () => {
  const tag = temporaryTag();
  const file = `${header} import { readFileSync } from "node:fs";
    const expected = readFileSync("docker/note", "utf8");
    test("sees the note", inContainer({ build: "docker", tag: "${tag}" })(() => {
      expect(readFileSync("/context/note", "utf8")).toBe(expected);
    }));`;
  const big = randomBytes(8 << 20);
  using project = createProject({
    "docker/Dockerfile": `${from}\nCOPY . /context`,
    "docker/big": big,
    "docker/note": "one",
    "a.test.ts": file,
    "b.test.ts": file,
  });
  let builds = 0;
  using proxy = await proxyEngine(join(project.dir, "engine.sock"), {
    onRequest: (text) => void (builds += Number(/^POST \S+\/build\?/.test(text))),
  });

  const first = await project.run({ args: ["--maxWorkers=2"], env: proxy.env });
  expect(
    first.tests.map(({ status }) => status),
    first.output,
  ).toEqual(["passed", "passed"]);
  expect(first.output).toContain(`Building ${tag}`);
  expect(builds).toBe(1);
  expect(proxy.traffic.sentBytes).toBeGreaterThan(big.length);

  proxy.traffic.sentBytes = 0;
  project.write({ "docker/note": "two" });
  (await project.run({ args: ["a.test.ts"], env: proxy.env })).passed("sees the note");
  expect(proxy.traffic.sentBytes).toBeLessThan(big.length / 2);
});
