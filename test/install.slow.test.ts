import * as fs from "node:fs";
import { createRequire } from "node:module";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { afterAll, beforeAll, expect, test } from "vitest";
import { images } from "../images/names.js";
import { output } from "../scripts/command.js";
import { retrying } from "../scripts/retry.mjs";
import { checkout, config } from "./harness/project.js";

const limit = 600_000;
const vitestVersion = createRequire(import.meta.url)("vitest/package.json").version;
// What `npm run` and Vitest put into the environment is not what a user's shell has.
const env = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(VITEST|NODE_ENV$|GIT_|npm_(package|lifecycle|config_local_prefix))/.test(name),
  ),
);

let folder: string;
/** The working tree, committed. Packing runs `prepare`, which in the checkout would rebuild dist/ under other tests. */
let repository: string;

beforeAll(async () => {
  folder = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "vic-install-")));
  repository = join(folder, "repository");
  const skipped = [".git", "node_modules", "dist", "coverage"].map((name) => join(checkout, name));
  fs.cpSync(checkout, repository, { recursive: true, filter: (path) => !skipped.includes(path) });
  const settings = ["user.name=test", "user.email=test@localhost", "commit.gpgsign=false"];
  const git = (...args: string[]) =>
    output("git", [...settings.flatMap((setting) => ["-c", setting]), ...args], { cwd: repository, env });
  await git("init");
  await git("add", "--all");
  await git("commit", "--message=Snapshot");
});
afterAll(() => fs.rmSync(folder, { recursive: true, force: true }));

const sources = {
  "npm pack": async () => {
    fs.symlinkSync(join(checkout, "node_modules"), join(repository, "node_modules"), "junction");
    await output("npm", ["pack", "--pack-destination", folder], { cwd: repository, env });
    return join(
      folder,
      fs.readdirSync(folder).find((name) => name.endsWith(".tgz"))!,
    );
  },
  "a git URL": async () => `git+${pathToFileURL(repository)}`,
};

const userTest = `
  import { readFileSync } from "node:fs";
  import { expect, test } from "vitest";
  import { inContainer } from "vitest-in-container";
  import { serviceFixture } from "vitest-in-container/fixtures";

  test("runs in the container", inContainer(${JSON.stringify(images.node22)}, () => {
    expect(readFileSync("/etc/os-release", "utf8")).toContain("ID=vitest-in-container\\nVERSION_ID=22");
    console.log("container Node " + process.versions.node);
  }));

  const withWeb = test.extend({ web: serviceFixture({ image: ${JSON.stringify(images.nginx)}, ports: [80] }) });
  withWeb("talks to a service", async ({ web }) => {
    expect((await web.fetch("/")).status).toBe(200);
  });`;

test.for(Object.entries(sources))(
  "installs from %s and runs a container test",
  { timeout: limit },
  async ([, source]) => {
    const cwd = fs.mkdtempSync(join(folder, "app-"));
    fs.writeFileSync(join(cwd, "package.json"), `{ "type": "module" }`);
    fs.writeFileSync(join(cwd, "vitest.config.ts"), config());
    fs.writeFileSync(join(cwd, "installed.test.ts"), userTest);

    const packages = [`vitest@${vitestVersion}`, await source()];
    await retrying(() =>
      output("npm", ["install", "--save-dev", "--prefer-offline", ...packages], { cwd, env }),
    );

    const installed = join(cwd, "node_modules/vitest-in-container");
    const { exports, bin } = JSON.parse(fs.readFileSync(join(installed, "package.json"), "utf8"));
    const promised = [...Object.values(exports), bin].flatMap((entry: any) =>
      typeof entry === "string" ? [entry] : Object.values<string>(entry),
    );
    expect(promised.filter((path) => !fs.existsSync(join(installed, path)))).toEqual([]);

    const reporters = ["--reporter=default", "--reporter=json", "--outputFile.json=report.json"];
    const printed = await output("npm", ["exec", "--no", "--", "vitest", "run", ...reporters], { cwd, env });
    expect(printed).toContain("container Node 22.");
    expect(JSON.parse(fs.readFileSync(join(cwd, "report.json"), "utf8"))).toMatchObject({
      numTotalTests: 2,
      numPassedTests: 2,
    });
  },
);
