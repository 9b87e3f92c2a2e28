import * as fs from "node:fs";
import { join } from "node:path";
import { describe, test } from "vitest";
import { startContainer, type ServiceOptions } from "vitest-in-container";
import { images } from "../../images/names.js";
import { folderWith } from "../container/support/files.js";
import { exists, failureOf, startScript } from "./support.js";

const startJob = (script: string, options: ServiceOptions) =>
  startContainer({ image: images.busybox, command: ["sh", "-c", script], ...options });

describe.concurrent("a job", () => {
  test.for(["echo migrated", "printf migrated >&2", "sleep 0.3; echo migrated"])(
    "passes a log wait with its last line: %s",
    async (script, { expect }) => {
      await using job = await startJob(script, { wait: { log: "migrated" } });
      expect(await job.logs()).toContain("migrated");
    },
  );

  test("is waited for until it exits, and keeps its logs and files", async ({ expect }) => {
    const lines: string[] = [];
    await using job = await startJob("echo first; sleep 0.5; echo 42 > /result; printf last; exit 3", {
      wait: [{ log: "first" }, { exit: 3 }, { until: (it) => it.readFile("/result") }],
      onLog: (line) => lines.push(line),
    });
    expect(lines).toEqual(["first", "last"]);
    expect(await job.readFile("/result", "utf8")).toBe("42\n");
  });

  test("fails with another exit code, and leaves nothing", async ({ expect }) => {
    const message = await failureOf(startJob('echo "I am $(hostname)"; exit 1', { wait: { exit: 0 } }));
    expect(message).toContain("While waiting for it to exit with code 0: it exited with code 1.");
    expect(await exists("container", /I am (\w+)/.exec(message)![1]!)).toBe(false);
  });

  test("fails if it does not end", async ({ expect }) => {
    const starting = startJob("exec sleep 600", { wait: { exit: 0 }, waitTimeout: 500 });
    await expect(starting).rejects.toThrow("to exit with code 0: 0.5 s passed");
  });

  test("runs once if it is reused", async ({ expect }) => {
    const start = () => startJob("echo ran", { wait: [{ log: "ran" }, { exit: 0 }], reuse: "run" });
    const [first, second] = [await start(), await start()];
    expect([second.id, await second.logs()]).toEqual([first.id, "ran\n"]);
  });
});

describe.concurrent("onLog", () => {
  test("gets each line once as it is printed: during the wait, afterwards and after a restart", async ({
    expect,
  }) => {
    const lines: string[] = [];
    await using service = await startScript("echo starting é", {
      onLog: (line) => lines.push(line),
      wait: { until: () => lines.length > 0 },
    });
    await service.exec(["sh", "-c", "echo later > /proc/1/fd/2"]);
    await expect.poll(() => lines.length, { timeout: 30_000 }).toBe(2);
    await service.container.restart({ t: 0 });
    await expect.poll(() => lines.length, { timeout: 30_000 }).toBeGreaterThan(2);
    await service.stop();
    expect(lines).toEqual(["starting é", "later", "starting é"]);
  });

  test("gets each line of a reused service once", async ({ expect }) => {
    const lines: string[] = [];
    const options = { reuse: "run", onLog: (line: string) => lines.push(line) } as const;
    await (await startScript("echo once", options)).stop();
    await (await startScript("echo once", options)).exec(["sh", "-c", "echo end > /proc/1/fd/1"]);
    await expect.poll(() => lines, { timeout: 30_000 }).toContain("end");
    expect(lines).toEqual(["once", "end"]);
  });
});

test.concurrent.for(["/out", "/memory/out"])("copyFolder() copies %s", async (folder, { expect }) => {
  using host = folderWith({ "copy/mine": "kept", "copy/run": "old" });
  const script = `mkdir -p ${folder}/sub ${folder}/empty; cd ${folder}; echo é > 'sub/a b'; echo new > run; chmod 4755 run
    ln run hard; ln -s 'sub/a b' near; ln -s ${folder}/run sub/absolute; ln -s /etc/passwd far; ln -s ../.. sub/up
    mkfifo pipe; ln -s ${folder} /link; echo made`;
  await using service = await startScript(script, {
    mounts: { "/memory": { tmpfs: true } },
    wait: { log: "made" },
  });

  const copy = join(host.path, "copy");
  const { skipped } = await service.copyFolder("/link", copy);
  expect(skipped.sort()).toEqual(["far", "pipe", "sub/up"]);
  expect(fs.readdirSync(copy).sort()).toEqual(["empty", "hard", "mine", "near", "run", "sub"]);
  const texts = ["near", "run", "hard", "sub/absolute", "mine"].map((name) =>
    fs.readFileSync(join(copy, name), "utf8"),
  );
  expect(texts).toEqual(["é\n", "new\n", "new\n", "new\n", "kept"]);
  expect(fs.statSync(join(copy, "run")).mode & 0o7700).toBe(0o700);

  await expect(service.copyFolder(`${folder}/missing`, copy)).rejects.toMatchObject({ code: "ENOENT" });
  await expect(service.copyFolder(`${folder}/run`, copy)).rejects.toThrow(/not a (folder|directory)/i);
  await expect(service.copyFolder(folder, "")).rejects.toThrow("takes a folder of the host");
});

test("onLog gets the line that a job prints as it exits", async ({ expect }) => {
  const linesOfJob = async () => {
    const lines: string[] = [];
    const onLog = (line: string) => lines.push(line);
    await (await startJob("echo first; sleep 0.5; echo last", { wait: { exit: 0 }, onLog })).stop();
    return lines;
  };
  for (const lines of await Promise.all(Array.from({ length: 4 }, linesOfJob)))
    expect(lines).toEqual(["first", "last"]);
});
