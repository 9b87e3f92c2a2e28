import { once } from "node:events";
import { get } from "node:http";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { expect, onTestFailed, test } from "vitest";
import { eventually } from "../container/support/engine.js";
import { freePort } from "../container/support/server.js";
import { config, createProject, header, runVitest } from "../harness/project.js";
import { attach, targetsOn } from "./support/debugger.js";

const timeout = 400_000;
const ANNOUNCEMENT = /Functions in containers are debugged on 127\.0\.0\.1:(\d+)/;
const prelude = `${header} import * as fs from "node:fs";
  const offline = { image: images.node22, network: "none" };
  /** The addresses on which anything listens, as the kernel writes them. */
  const listening = () => ["tcp", "tcp6"].filter((name) => fs.existsSync("/proc/net/" + name))
    .flatMap((name) => fs.readFileSync("/proc/net/" + name, "utf8").split("\\n").map((row) => row.trim().split(/\\s+/)))
    .filter((row) => row[3] === "0A").map((row) => row[1].split(":")[0]);`;

async function announcedPort(vitest: { output(): string }) {
  await eventually(vitest.output, 200_000).toMatch(ANNOUNCEMENT);
  return Number(ANNOUNCEMENT.exec(vitest.output())![1]);
}

test("--inspect-brk stops in each call, at source lines, with no time limit", { timeout }, async () => {
  using project = createProject({
    "vitest.config.ts": config(
      `{ coverage: { enabled: true, include: ["price.ts"], reporter: ["json-summary"] } }`,
    ),
    "price.ts": `interface Gone {
        soon: true;
      }
      export function price(net: number): number {
        const tax: number = net / 5;
        return net + tax;
      }`,
    "a.test.ts": `${prelude}
      import { price } from "./price.js";
      type Gone = {
        soon: true;
      };
      const net: number = 50;
      const shared = { ...offline, shared: true };
      await inContainer(shared, async () => {
        const place = "outside a test";
      })();
      beforeAll(inContainer(shared, () => {
        const place = "in a hook";
      }), 100);
      test("first", { timeout: 100 }, inContainer({ ...offline, startTimeout: 1 }, async () => {
        const os = fs.readFileSync("/etc/os-release", "utf8");
        expect(listening()).toEqual(["0100007F"]);
        const gross: number = price(net);
        expect(gross).toBe(60);
      }));
      test("host", async () => {
        const doubled = await inContainer(images.node18, function (value: number) {
          return value * 2;
        }.bind(null))(net);
        expect(doubled).toBe(100);
      });
      test("together", async () => {
        const one = inContainer(offline, () => { return "one"; });
        const two = inContainer(offline, () => { return "two"; });
        expect(await Promise.all([one(), two()])).toEqual(["one", "two"]);
      });`,
  });
  const [testFile, module] = ["a.test.ts", "price.ts"].map(
    (name) => pathToFileURL(join(project.dir, name)).href,
  );
  const workerPort = await freePort();
  const vitest = project.start({
    args: ["run", `--inspect-brk=${workerPort}`, "--no-file-parallelism", "--testTimeout=100"],
  });
  onTestFailed(() => console.log(vitest.output()));
  const host = await attach(workerPort);
  await host.stop();
  expect(await host.breakAt(testFile!, "expect(doubled)")).toBe(1);
  await host.resume();

  const port = await announcedPort(vitest);
  const kept = await attach(port);
  for (const place of ["outside a test", "in a hook"]) {
    expect(await kept.stop()).toMatchObject({ url: testFile, text: `const place = "${place}";` });
    await sleep(300);
    await kept.resume();
  }
  // The shared container lives on, but its debugger is let go for the next call's sake.
  await kept.closed;

  const first = await attach(port, "first");
  expect((await first.stop()).text).toContain("const os =");
  expect(await first.breakAt(testFile!, "expect(gross)")).toBe(1);
  expect(await first.breakAt(module!, "return net + tax")).toBe(1);
  await first.resume();
  const inModule = await first.stop();
  expect(inModule).toMatchObject({ url: module, text: "return net + tax;" });
  expect(await inModule.evaluate("tax")).toBe(10);
  await first.resume();
  const inTest = await first.stop();
  expect(inTest).toMatchObject({ url: testFile, text: "expect(gross).toBe(60);" });
  expect(await inTest.evaluate("os")).toContain("VERSION_ID=22");

  const [refusal] = await once(
    get({ host: "127.0.0.1", port, path: "/json", headers: { host: "a.test" } }),
    "response",
  );
  expect(refusal.resume().statusCode).toBe(400);
  // Another address of the loopback answers only if the port is open on every address.
  await expect(once(connect(port, "127.0.0.2"), "connect")).rejects.toThrow("ECONNREFUSED");
  await sleep(300);
  await first.resume();

  const old = await attach(port, "host");
  const inOld = await old.stop();
  expect([inOld.text, await inOld.evaluate("process.versions.node")]).toEqual([
    "return value * 2;",
    expect.stringMatching(/^18\./),
  ]);
  // A call goes on when its debugger leaves.
  old.detach();
  // Capture has used the worker's inspector four times by now.
  expect(await (await host.stop()).evaluate("doubled")).toBe(100);
  await host.resume();

  await eventually(async () => (await targetsOn(port)).length, 120_000).toBe(2);
  const both = [await attach(port, "together"), await attach(port, "together")];
  const stops = await Promise.all(both.map(async (one) => (await one.stop()).text!.slice(0, 9)));
  expect(stops.sort()).toEqual(["const one", "const two"]);
  for (const one of [...both, host]) one.detach();

  expect(await vitest.exited).toBe(0);
  expect(vitest.output()).toContain("3 passed");
  expect(vitest.output().split("Functions in containers")).toHaveLength(2);
  expect(vitest.output().split("Debugger listening")).toHaveLength(2);
  const { total } = JSON.parse(project.read("coverage/coverage-summary.json"));
  expect(total.lines).toMatchObject({ total: 2, covered: 2 });
});

test("--inspect waits for nobody, and takes another port if the next is in use", { timeout }, async () => {
  using project = createProject({
    "a.test.ts": `${prelude}
      test("unseen", inContainer(offline, () => {}));
      test("joined", inContainer(offline, async () => {
        while (!globalThis.isReleased) {
          await new Promise((resolve) => setTimeout(resolve, 50));
        }
      }));`,
  });
  const taken = createServer().listen(0, "127.0.0.1").unref();
  await once(taken, "listening");
  const takenPort = (taken.address() as { port: number }).port;
  const vitest = project.start({ args: ["run", `--inspect=${takenPort - 1}`, "--no-file-parallelism"] });
  onTestFailed(() => console.log(vitest.output()));
  const port = await announcedPort(vitest);
  taken.close();
  expect(port).not.toBe(takenPort);
  const client = await attach(port, "joined");
  const testFile = pathToFileURL(join(project.dir, "a.test.ts")).href;
  await eventually(() => client.breakAt(testFile, "await new Promise")).toBe(1);
  await (await client.stop()).evaluate("globalThis.isReleased = true");
  await client.resume();
  expect(await vitest.exited).toBe(0);
});

test("without either flag, no inspector opens and no source map is sent", { timeout }, async () => {
  const run = await runVitest({
    "a.test.ts": `${prelude} import { Session, url } from "node:inspector";
      test("plain", inContainer(offline, () => {
        const session = new Session();
        const maps = [];
        session.connect();
        session.on("Debugger.scriptParsed", ({ params }) => params.url.startsWith("bundle:") && maps.push(params.sourceMapURL));
        session.post("Debugger.enable");
        expect([url(), listening(), process.execArgv, new Set(maps)]).toEqual([undefined, [], [], new Set([""])]);
      }));`,
  });
  run.passed("plain");
  expect(run.output).not.toMatch(ANNOUNCEMENT);
});
