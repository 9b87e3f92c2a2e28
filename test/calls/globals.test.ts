import { expect, test } from "vitest";
import { config, header, runVitest } from "../harness/project.js";

const packageOf = (name: string, code: string) => ({
  [`node_modules/${name}/package.json`]: JSON.stringify({ name, type: "module", main: "index.js" }),
  [`node_modules/${name}/index.js`]: code,
});

test("what cannot travel fails by name when it is used, and what is not the user's stays on the host", async () => {
  const run = await runVitest(
    {
      "vitest.config.ts": config(
        `{ setupFiles: ["./slow.ts", "./guard.ts"], isolate: false, maxWorkers: 1 }`,
      ),
      ...packageOf(
        "strict-console",
        `export const forbid = (name) => { console[name] = () => { throw new Error("logged"); }; };`,
      ),
      ...packageOf(
        "patches-at-load",
        `const { uptime } = process; process.uptime = () => uptime(); globalThis.packageState = [1];`,
      ),
      ...packageOf(
        "slow",
        `globalThis.slowStarted = true; await new Promise((resolve) => setTimeout(resolve, 300));`,
      ),
      "slow.ts": `import "slow";`,
      "guard.ts": `
        while (!globalThis.slowStarted) await new Promise((resolve) => setTimeout(resolve, 5));
        console.trace = () => { throw new Error("traced"); };`,
      "a.test.ts": `${header}
        import http from "node:http";
        import { createServer } from "node:net";
        import nock from "nock";
        import "patches-at-load";
        import { forbid } from "strict-console";
        const there = inContainer({ image: images.node22, shared: true, env: { FROM_SPEC: "spec" } });
        const accept = vi.fn();
        beforeAll(() => {
          forbid("debug");
          nock.disableNetConnect();
          globalThis.services = { server: createServer() };
          globalThis["un" + "named"] = 1;
          process.env.FROM_SPEC = "hook";
          process.env.PATH = "/tools:" + process.env.PATH;
        });
        beforeEach(() => void accept(1, { server: createServer() }));
        test("a library's guard", there(() => console.debug("x")));
        test.fails("caught", there(() => expect(() => console.debug("x")).toThrow()));
        test("a resource", there(() => expect(typeof services).toBe("undefined")));
        test("a computed name", there(() => expect(globalThis[["un", "named"].join("")]).toBeUndefined()));
        test("a past call", there(() => expect(accept).not.toHaveBeenCalledWith(1, { server: undefined })));
        test("a guard that was set while a package loaded", there(() => console.trace("x")));
        describe("a guard that collects", () => {
          const logged = [];
          beforeEach(() => void (console.info = (text) => logged.push(text)));
          afterEach(() => expect(logged).toEqual([]));
          test("for a hook", there(() => console.info("x")));
        });
        test("the rest", there(async () => {
          console.debug = () => "the body's own";
          expect(console.debug()).toBe("the body's own");
          expect([typeof process.uptime(), typeof packageState]).toEqual(["number", "undefined"]);
          expect([process.env.FROM_SPEC, process.env.HOST_SECRET]).toEqual(["spec", undefined]);
          expect(process.env.PATH).toMatch(/^\\/tools:(?!.*host-only)/);
          const server = http.createServer((_, response) => response.end("real")).listen(0, "127.0.0.1");
          await new Promise((resolve) => server.once("listening", resolve));
          const url = "http://127.0.0.1:" + server.address().port;
          expect(await (await fetch(url)).text()).toBe("real");
          expect((await new Promise((resolve) => http.get(url, resolve))).statusCode).toBe(200);
          server.close();
        }));`,
      "dom.test.ts": `// @vitest-${"environment"} happy-dom
        ${header}
        beforeEach(() => {
          window.fetch = async () => "assigned";
          window.matchMedia = () => "narrow";
        });
        test("under a DOM", inContainer(images.node22, async () => {
          expect([await fetch("data:,"), matchMedia(), typeof document]).toEqual(["assigned", "narrow", "undefined"]);
        }));`,
    },
    { env: { HOST_SECRET: "secret", PATH: `${process.env.PATH}:/host-only` } },
  );

  const guard =
    "`console.debug` was assigned on the host, and cannot be used in the container: `console.debug` is a function";
  expect(run.failure("a library's guard")).toContain(guard);
  expect(run.failure("a library's guard")).toMatch(/containerPool\(\)\.\n +at .*a\.test\.ts:/);
  expect(run.failure("caught")).toContain(guard);
  expect(run.failure("a resource")).toContain("container: `services.server` is a server");
  expect(run.failure("a computed name")).toContain("The global `unnamed` was assigned on the host");
  expect(run.failure("a past call")).toContain("`vi.fn().mock.calls[0][1].server` is a server");
  expect(run.failure("a guard that was set while a package loaded")).toContain("Error: traced");
  expect(run.failure("for a hook")).toMatch(/`logged`.*afterEach/s);
  run.passed("the rest");
  run.passed("under a DOM");
});
