// Takes a fresh clone to a running engine with images. Plain JavaScript: it runs before `npm ci`.
import { spawn } from "node:child_process";
import { createHash } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { constants } from "node:os";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { retrying } from "./retry.mjs";

export const checkout = fileURLToPath(new URL("..", import.meta.url));

const interruption = new AbortController();
class CommandFailed extends Error {}

/** Runs a command in the checkout with its output shown. Rejects if it fails; passes an interruption on. */
export async function run(command, args, options = {}) {
  interruption.signal.throwIfAborted();
  const child = spawn(command, args, { cwd: checkout, stdio: "inherit", ...options });
  const passOn = () => child.kill(interruption.signal.reason);
  interruption.signal.addEventListener("abort", passOn);
  const [code] = await once(child, "close").finally(() =>
    interruption.signal.removeEventListener("abort", passOn),
  );
  if (code !== 0) throw new CommandFailed(`\`${[command, ...args].join(" ")}\` failed.`);
}

// On Windows npm is a batch file, which needs a shell; `npm run` names the script behind it.
const runNpm = (args, options) =>
  process.env.npm_execpath?.endsWith("npm-cli.js")
    ? run(process.execPath, [process.env.npm_execpath, ...args], options)
    : run("npm", args, options);

/** For commands that install. Their output is not read, so any failure may be the network's. */
export const npm = (args, options) =>
  retrying(
    () => runNpm(args, options),
    () => !interruption.signal.aborted,
  );

export const vitest = (args, { command = "run", ...options } = {}) =>
  run(process.execPath, [join(checkout, "node_modules/vitest/vitest.mjs"), command, ...args], options);

/** Runs a script's work, lets it clean up after Ctrl-C, and sets the exit code. */
export async function main(work) {
  for (const name of ["SIGINT", "SIGTERM", "SIGHUP"]) {
    process.on(name, async () => {
      interruption.abort(name);
      await setTimeout(15_000, undefined, { ref: false });
      process.exit(128 + constants.signals[name]);
    });
  }
  try {
    await work(interruption.signal);
  } catch (error) {
    if (!interruption.signal.aborted) console.error(error instanceof CommandFailed ? error.message : error);
    process.exitCode = 1;
  }
  if (interruption.signal.aborted) process.exit(128 + constants.signals[interruption.signal.reason]);
}

/**
 * Installs, builds, finds or starts an engine and assembles `keys` of images/names.ts (a list, or a function that
 * gives one). Then calls `work({ images, signal })` with DOCKER_HOST in `process.env`. Both functions can import TypeScript.
 */
export const withSetup = (keys, work) =>
  main(async (signal) => {
    await install();
    await build();
    (await import("tsx/esm/api")).register();
    const { useEngine } = await import("./engine.ts");
    const { ensureImages } = await import("../images/index.ts");
    const { images } = await import("../images/names.ts");

    const release = await useEngine().catch((error) => {
      throw new CommandFailed(error.message);
    });
    try {
      await ensureImages(typeof keys === "function" ? await keys() : keys, signal);
      // Ryuk would be pulled from Docker Hub.
      process.env.TESTCONTAINERS_RYUK_DISABLED = "true";
      await work({ images, signal });
    } finally {
      await release();
    }
  });

export async function install() {
  const { dependencies, devDependencies } = JSON.parse(fs.readFileSync(join(checkout, "package.json")));
  const installed = (name) => fs.existsSync(join(checkout, "node_modules", name, "package.json"));
  if (!Object.keys({ ...dependencies, ...devDependencies }).every(installed)) {
    await npm(["ci", "--include=dev", "--ignore-scripts"]);
  }
}

/** Builds only after a change, since a build takes dist/ away from a run that is under way. */
async function build() {
  const hash = createHash("sha256");
  const sources = fs.readdirSync(join(checkout, "packages"), { recursive: true }).sort();
  const inputs = ["package-lock.json", "tsconfig.json", "scripts/build.mjs"];
  for (const path of [...inputs, ...sources.map((source) => join("packages", source))]) {
    const file = join(checkout, path);
    if (fs.statSync(file).isFile()) hash.update(path).update(fs.readFileSync(file));
  }
  // The stamp names this very dist/, so that it does not vouch for a later build without types.
  const digest = hash.digest("hex");
  const stampOfDist = () =>
    `${digest} ${fs.statSync(join(checkout, "dist/types"), { throwIfNoEntry: false })?.mtimeMs}`;
  const stamp = join(checkout, "node_modules/.dist-stamp");
  if (fs.existsSync(stamp) && fs.readFileSync(stamp, "utf8") === stampOfDist()) return;
  await run(process.execPath, ["scripts/build.mjs", "--types"]);
  fs.writeFileSync(stamp, stampOfDist());
}
