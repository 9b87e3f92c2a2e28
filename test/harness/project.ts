import { spawn } from "node:child_process";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { stripVTControlCharacters } from "node:util";
import { images } from "../../images/names.js";

export const checkout = fileURLToPath(new URL("../..", import.meta.url));

export type Files = Record<string, string | Uint8Array>;
export interface RunOptions {
  args?: string[];
  /** Starts Vitest through `vitest-in-container run` with these arguments. */
  through?: string[];
  env?: Record<string, string | undefined>;
}
export interface ReportedTest {
  title: string;
  fullName: string;
  status: string;
  failureMessages: string[];
  meta: any;
}

/** The opening line of most test files. */
export const header =
  `import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test, vi } from "vitest"; ` +
  `import { inContainer } from "vitest-in-container"; const images = ${JSON.stringify(images)};`;

/** A config file. The arguments are source text: the `test` options and those of the plugin. */
export const config = (test = "{}", plugin = "") => `
  import { defineConfig } from "vitest/config";
  import { containers } from "vitest-in-container/plugin";
  export default defineConfig({ plugins: [containers(${plugin})], test: ${test} });`;

/** A user's project outside the checkout, with this package and the checkout's dependencies installed. */
export function createProject(files: Files) {
  const parent = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "vic-")));
  const dir = join(parent, "project");
  install(join(parent, "node_modules"));

  const write = (more: Files) => {
    for (const [path, content] of Object.entries(more)) {
      fs.mkdirSync(dirname(join(dir, path)), { recursive: true });
      fs.writeFileSync(join(dir, path), content);
    }
  };
  write({ "package.json": `{ "type": "module" }`, "vitest.config.ts": config(), ...files });

  /** Starts `vitest <args>` in a process group of its own. */
  const start = ({ args = [], env = {}, through }: RunOptions = {}) => {
    const inherited = Object.entries(process.env).filter(
      ([name]) => !/^(VITEST|CI$|GITHUB_|AI_AGENT|CLAUDE|NODE_ENV$)/.test(name),
    );
    const program = through
      ? [join(parent, "node_modules/vitest-in-container/dist/cli.js"), "run", ...through, "--"]
      : [join(checkout, "node_modules/vitest/vitest.mjs")];
    const child = spawn(process.execPath, [...program, ...args], {
      cwd: dir,
      env: { ...Object.fromEntries(inherited), NO_COLOR: "1", ...env },
      detached: true,
    });
    let text = "";
    const output = () => stripVTControlCharacters(text);
    for (const stream of [child.stdout, child.stderr])
      stream.setEncoding("utf8").on("data", (data) => (text += data));
    const exited = new Promise<number | null>((resolve) => child.once("close", resolve));
    const kill = () => {
      if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid!, "SIGKILL");
    };
    running.push(kill);
    return { child, output, exited };
  };
  const running: (() => void)[] = [];

  /** Runs `vitest run` to its end and reads its report. */
  const run = async ({ args = [], ...rest }: RunOptions = {}) => {
    const reportFile = join(parent, "report.json");
    fs.rmSync(reportFile, { force: true });
    const reporters = ["--reporter=default", "--reporter=json", `--outputFile.json=${reportFile}`];
    const vitest = start({ args: ["run", ...reporters, ...args], ...rest });
    return resultsOf(await vitest.exited, vitest.output(), reportFile);
  };

  return {
    dir,
    write,
    read: (path: string) => fs.readFileSync(join(dir, path), "utf8"),
    start,
    run,
    [Symbol.dispose]() {
      for (const kill of running) kill();
      fs.rmSync(parent, { recursive: true, force: true });
    },
  };
}

/** Reads the JSON report of a run that has ended. */
export function resultsOf(exitCode: number | null, output: string, reportFile: string) {
  const report = fs.existsSync(reportFile) ? JSON.parse(fs.readFileSync(reportFile, "utf8")) : undefined;
  const tests: ReportedTest[] = report?.testResults.flatMap((file: any) => file.assertionResults) ?? [];
  const test = (title: string) => {
    const found = tests.find((candidate) => candidate.title === title);
    if (!found) throw new Error(`The report has no test "${title}":\n${output.slice(-6000)}`);
    return found;
  };
  /** The failure messages of a test; throws unless it failed. */
  const failure = (title: string) => {
    if (test(title).status !== "failed") throw new Error(`"${title}" did not fail:\n${output.slice(-6000)}`);
    return stripVTControlCharacters(test(title).failureMessages.join("\n"));
  };
  /** Throws, with the output, unless the test passed. */
  const passed = (title: string) => {
    if (test(title).status !== "passed") throw new Error(`"${title}" did not pass:\n${output.slice(-6000)}`);
  };
  const statuses = Object.fromEntries(tests.map(({ title, status }) => [title, status]));
  return { exitCode, output, report, tests, statuses, test, failure, passed };
}

export type VitestRun = ReturnType<typeof resultsOf>;

export async function runVitest(files: Files, options?: RunOptions): Promise<VitestRun> {
  using project = createProject(files);
  return await project.run(options);
}

function install(nodeModules: string) {
  // A copy, not a link: Vitest treats a linked package as project code.
  for (const part of ["package.json", "dist"]) {
    fs.cpSync(join(checkout, part), join(nodeModules, "vitest-in-container", part), { recursive: true });
  }
  for (const name of fs.readdirSync(join(checkout, "node_modules"))) {
    if (!name.startsWith("."))
      fs.symlinkSync(join(checkout, "node_modules", name), join(nodeModules, name), "junction");
  }
}
