import { readdirSync, writeFileSync } from "node:fs";
import { test as base, expect } from "vitest";
import { inContainer } from "vitest-in-container";
import { serviceFixture } from "vitest-in-container/fixtures";
import { images } from "../../images/names.js";

// The image as it ships: its own user and command, started once for this file.
const build = { context: "./shipped-image/image", args: { BASE: images.node22 } };
const test = base.extend("app", { scope: "file" }, serviceFixture({ build, ports: [3000] }));

test("the server is its only process", async ({ app }) => {
  expect(await app.processes()).toMatchObject([{ uid: 1000, command: "node server.mjs" }]);
});

test("it does not run as root", async ({ app }) => {
  expect((await app.exec(["id", "-un"])).stdout).toBe("node\n");
});

test("it holds the server and nothing else, and cannot change it", async ({ app }) => {
  expect(await app.readFile("/app/server.mjs", "utf8")).toContain("createServer");
  await inContainer(app, () => {
    expect(readdirSync("/app")).toEqual(["server.mjs"]);
    expect(() => writeFileSync("/app/server.mjs", "")).toThrow("EACCES");
  })();
});

test("it answers its health check", async ({ app }) => {
  const response = await app.fetch("/health");
  expect([response.status, await response.json()]).toEqual([200, { ok: true }]);
});
