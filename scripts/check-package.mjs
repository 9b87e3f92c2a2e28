// Checks the package as a user gets it: its manifest, its types, the type tests and every sample in the docs.
import { execFileSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

process.chdir(fileURLToPath(new URL("..", import.meta.url)));
const npx = (...args) =>
  execFileSync("npx", ["--no-install", ...args], { stdio: "inherit", shell: process.platform === "win32" });

execFileSync(process.execPath, ["scripts/build.mjs", "--types"], { stdio: "inherit" });
npx("publint", "--strict");
npx("attw", "--pack", "--profile", "esm-only", "--format", "ascii");

// Inside the package, so that its own name resolves.
const samples = ".samples";
rmSync(samples, { recursive: true, force: true });
mkdirSync(samples);
try {
  let count = 0;
  for (const page of ["README.md", ...readdirSync("docs").map((name) => join("docs", name))]) {
    const text = readFileSync(page, "utf8");
    for (const { 1: code, index } of text.matchAll(/^ *```ts\n([^]*?)^ *```$/gm)) {
      // Padded, so that an error names the line in the page.
      const padding = "\n".repeat(text.slice(0, index).split("\n").length);
      writeFileSync(
        join(samples, `${page.replace(/\W/g, "-")}-${++count}.ts`),
        `${padding}${code}export {};\n`,
      );
    }
  }
  // A recipe uses this client, which ships no types.
  writeFileSync(join(samples, "untyped.d.ts"), 'declare module "pg";\n');
  const compilerOptions = { rootDir: "..", noEmit: true, noUncheckedIndexedAccess: false };
  const config = { extends: "../tsconfig.json", compilerOptions, include: ["*.ts", "../test/types"] };
  writeFileSync(join(samples, "tsconfig.json"), JSON.stringify(config));
  npx("tsc", "--project", samples);
  console.log(`The type tests and ${count} samples of the docs type-check.`);
} finally {
  rmSync(samples, { recursive: true, force: true });
}
