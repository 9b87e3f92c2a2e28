import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative } from "node:path";
import { expect, onTestFinished, test } from "vitest";

const checkout = join(import.meta.dirname, "..");

const read = (file: string) => fs.readFileSync(file, "utf8");
const proseOf = (page: string) => read(page).replace(/^ *```[^]*?^ *```/gm, "");
const filesIn = (folder: string, pattern: RegExp) =>
  fs
    .readdirSync(folder, { recursive: true, encoding: "utf8" })
    .filter((name) => pattern.test(name))
    .map((name) => join(folder, name));

/** As GitHub makes them from the headings. */
const anchorsOf = (page: string) =>
  [...proseOf(page).matchAll(/^#+ (.*)/gm)].map(([, heading]) =>
    heading
      .toLowerCase()
      .replace(/[^\w -]/g, "")
      .replaceAll(" ", "-"),
  );

/** The links in the pages, and the pages that the source names, which lead nowhere. */
function brokenLinks(root: string) {
  const pages = ["README.md", "examples/README.md"].map((name) => join(root, name));
  const inPages = [...pages, ...filesIn(join(root, "docs"), /\.md$/)].flatMap((file) => {
    const prose = proseOf(file).replace(/`[^`\n]*`/g, "");
    const found = prose.matchAll(/(?:\]\(|\b(?:src|href)="|^\[[^\]]+\]: )([^\s)"]+)/gm);
    return [...found].map(([, link]) => ({ file, link, base: dirname(file) }));
  });
  const inSource = filesIn(join(root, "packages"), /\.ts$/).flatMap((file) =>
    [...read(file).matchAll(/\bdocs\/[\w-]+\.md(#[\w-]+)?/g)].map(([link]) => ({ file, link, base: root })),
  );
  return [...inPages, ...inSource]
    .filter(({ file, link, base }) => {
      if (/^https?:/.test(link)) return false;
      const [path, anchor] = link.split("#");
      const target = path ? join(base, path) : file;
      return !fs.existsSync(target) || (anchor !== undefined && !anchorsOf(target).includes(anchor));
    })
    .map(({ file, link }) => `${relative(root, file).replaceAll("\\", "/")}: ${link}`);
}

test("every link in the docs, and every page that the source names, resolves", () => {
  expect(brokenLinks(checkout)).toEqual([]);
});

test("the check finds a missing file or anchor, and ignores code", () => {
  const root = fs.mkdtempSync(join(tmpdir(), "vic-"));
  onTestFinished(() => fs.rmSync(root, { recursive: true }));
  const files = {
    "README.md": `[a](docs/a.md#a-tests-env) [b](docs/b.md) <img src="docs/c.svg"> \`list[0](x)\``,
    "examples/README.md": "[up](../docs) [a](../docs/a.md#comment)",
    "docs/a.md": "## A test's `env`\n[own](#a-tests-env) [own](#gone)\n```sh\n# comment\n[x](y)\n```\n",
    "packages/a/b.ts": "// See docs/a.md, docs/a.md#other and docs/d.md.",
  };
  for (const [name, text] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(root, name)), { recursive: true });
    fs.writeFileSync(join(root, name), text);
  }
  expect(brokenLinks(root)).toEqual([
    "README.md: docs/b.md",
    "README.md: docs/c.svg",
    "examples/README.md: ../docs/a.md#comment",
    "docs/a.md: #gone",
    "packages/a/b.ts: docs/a.md#other",
    "packages/a/b.ts: docs/d.md",
  ]);
});
