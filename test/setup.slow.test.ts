import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import { expect, test, vi } from "vitest";
import { ensureImages } from "../images/index.js";
import { images } from "../images/names.js";
import { output, succeeds } from "../scripts/command.js";
import { startPrivateEngine } from "../scripts/private-engine.js";
import { checkout } from "./harness/project.js";

test("runs share a private engine, whose images last until their recipe changes", async ({
  onTestFinished,
}) => {
  const folder = mkdtempSync("/var/tmp/vic-");
  onTestFinished(() => void (vi.unstubAllEnvs(), rmSync(folder, { recursive: true, force: true })));
  // "scratch" needs no download in either form.
  const imageId = async (official: string) => {
    vi.stubEnv("OFFICIAL_IMAGES", official);
    await ensureImages(["scratch"]);
    return output("docker", ["image", "inspect", "--format={{.Id}}", images.scratch]);
  };

  const [first, second] = await Promise.all([startPrivateEngine({ folder }), startPrivateEngine({ folder })]);
  for (const [name, value] of Object.entries(first.env)) vi.stubEnv(name, value);
  const assembled = await imageId("");
  await first.stop();
  expect(await succeeds("docker", ["version"])).toBe(true);
  await second.stop();
  expect(await succeeds("docker", ["version"])).toBe(false);

  await using _later = await startPrivateEngine({ folder });
  expect(await imageId("")).toBe(assembled);
  expect(await imageId("1")).not.toBe(assembled);
});

test("a private engine goes away when its caller is killed", async () => {
  const script = `const { startPrivateEngine } = await import("./scripts/private-engine.ts");
    console.log((await startPrivateEngine()).socket);`;
  const args = ["--import=tsx", "--input-type=module", "--eval", script];
  const caller = spawn(process.execPath, args, { cwd: checkout, stdio: ["ignore", "pipe", "inherit"] });
  const folder = dirname(String((await once(caller.stdout, "data"))[0]).trim());
  const daemon = `/proc/${readFileSync(`${folder}/pid`, "utf8")}/exe`;
  expect(existsSync(daemon)).toBe(true);

  caller.kill("SIGKILL");
  await expect.poll(() => [daemon, folder].filter(existsSync), { timeout: 100_000 }).toEqual([]);
});

test("a private engine that cannot start says why", async () => {
  await expect(startPrivateEngine({ args: ["--no-such-flag"] })).rejects.toThrow(
    "unknown flag: --no-such-flag",
  );
});
