import { existsSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { createProject, header, type VitestRun } from "../harness/project.js";

const project = createProject({
  "fixtures/greeting.txt": "hello",
  "secret/key.txt": "key",
  ".git/config": "[core]",
  "reports/old.txt": "old",
  "a.test.ts": `${header}
    import * as fs from "node:fs";
    import { createServer } from "node:http";
    import { once } from "node:events";
    const spec = { image: images.node22, project: { exclude: ["secret"] }, shared: true };
    const cwd = process.cwd();
    test("reads", inContainer(spec)(() => {
      expect(process.cwd()).toBe(cwd);
      expect(fs.readFileSync("fixtures/greeting.txt", "utf8")).toBe("hello");
      expect([fs.existsSync(".git"), fs.existsSync("secret")]).toEqual([false, false]);
    }));
    describe("after a hook", () => {
      beforeAll(() => { fs.writeFileSync("fixtures/made.txt", "made"); fs.rmSync("fixtures/greeting.txt"); });
      test("sees its changes", inContainer(spec)(() => {
        expect(fs.readdirSync("fixtures")).toEqual(["made.txt"]);
      }));
    });
    test("writes", inContainer({ image: images.distroless, readOnly: true, project: true, outputs: ["reports"] })(() => {
      fs.writeFileSync("reports/new.txt", String(process.getuid()));
      fs.writeFileSync("stray.txt", "stray");
    }));
    test("packages without a project", inContainer({ image: images.node22, packages: "image" })(() => {}));

    const [open, closed] = [createServer((request, response) => request.pipe(response)), createServer((_, response) => response.end())];
    beforeAll(() => Promise.all([open, closed].map((server) => once(server.listen(0, "127.0.0.1"), "listening"))));
    afterAll(() => [open, closed].forEach((server) => server.close()));
    test("host ports", async () => {
      const reach = inContainer({ image: images.node20, network: "none", hostPorts: () => [open.address().port] }, async (port, other) => {
        const body = Buffer.alloc(5_000_000, "abc");
        const echo = Buffer.from(await (await fetch("http://localhost:" + port, { method: "POST", body })).arrayBuffer());
        return [echo.equals(body), await fetch("http://localhost:" + other).catch((error) => error.message)];
      });
      expect(await reach(open.address().port, closed.address().port)).toEqual([true, "fetch failed"]);
    });`,
});
let run: VitestRun;
beforeAll(async () => void (run = await project.run()), 300_000);
afterAll(() => project[Symbol.dispose]());

test("a wrapped function has the project's files as they are at its call", () => {
  run.passed("reads");
  run.passed("sees its changes");
});

test("any user can write, and only outputs come back", () => {
  run.passed("writes");
  expect([project.read("reports/new.txt"), project.read("reports/old.txt")]).toEqual(["65532", "old"]);
  expect(existsSync(join(project.dir, "stray.txt"))).toBe(false);
});

test("packages needs a project", () => {
  expect(run.failure("packages without a project")).toContain("Add `project: true`");
});

test("hostPorts reaches the listed ports and no others, with no network", () => run.passed("host ports"));
