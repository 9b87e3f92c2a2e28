import { expect, test } from "vitest";
import { config, runVitest } from "../harness/project.js";
import { expectAllPassed, opening, pkg } from "./support.js";

const sources = {
  "vitest.config.ts": config(`{ setupFiles: "./setup.ts" }`),
  "setup.ts": `import { vi } from "vitest"; vi.mock("./src/flags", () => ({ flag: "from setup" }));`,
  ...pkg("on-driver", {}, { "index.js": `exports.now = () => require("driver").tools.now();` }),
  "src/flags.ts": `export const flag = "real";`,
  "src/db.ts": `export const query = () => "real"; export const table = "users";`,
  "src/service.ts": `import { query } from "./db"; export const find = (id) => query(id); export const label = () => "label";`,
  "src/pool.ts": `import { Pool } from "driver"; export const pool = new Pool();`,
  "src/math.ts": `import { query } from "./db"; const first = query; export const add = (a, b) => a + b;
    export const random = () => 0.5; export const viaDb = () => first();`,
  "src/host.ts": `import { hostname } from "node:os"; export const name = () => hostname();`,
  "src/lazy.ts": `export const lazy = "real";`,
  "src/uses-lazy.ts": `export { lazy } from "./lazy";`,
  "src/socket.ts": `export const socket = 1;`,
  "src/mail.ts": `export const send = () => "real"; export const sendAll = () => "real";`,
  "src/__mocks__/mail.ts": `import { vi } from "vitest"; export const send = vi.fn(() => "file"); export const sendAll = () => send(2);`,
  "src/objects.ts": `export const api = { users: { get: () => "real" } }; export class Client { ping() { return "real"; } }
    export const limit = 1; export let greeted = 0; export const greet = (name) => (greeted++, "hello " + name);`,
  ...pkg(
    "driver",
    {},
    { "index.js": `exports.Pool = class { kind = "real" }; exports.tools = { now: () => "real" };` },
  ),
};

const factories = `${opening()}
  import { createServer } from "node:net";
  import * as db from "./src/db";
  import { find, label } from "./src/service";
  import { pool } from "./src/pool";
  import { add, random, viaDb } from "./src/math";
  import { name } from "./src/host";
  import { flag } from "./src/flags";
  import { socket } from "./src/socket";
  import { send, sendAll } from "./src/mail";

  const { hoisted } = vi.hoisted(() => ({ hoisted: { calls: 0 } }));
  vi.mock("./src/db", () => ({ query: vi.fn(), count: () => ++hoisted.calls }));
  vi.mock("driver", () => ({ Pool: class { kind = "mock" } }));
  vi.mock("./src/math", async (importOriginal) => ({ ...(await importOriginal()), random: () => 4 }));
  vi.mock("node:os", () => ({ hostname: () => "mocked" }));
  vi.mock("./src/lazy", () => ({ lazy: "mock" }));
  vi.mock("./src/socket", async () => ({ socket: (await import("node:net")).createServer() }));
  vi.mock("./src/mail");
  beforeEach(() => { vi.mocked(db.query).mockReset().mockReturnValue("from hook"); });

  both("a factory applies, with what hooks did to it", () => expect([find(1), db.query()]).toEqual(["from hook", "from hook"]));
  test("calls come back", async () => {
    await box(() => find(7))();
    expect(db.query).toHaveBeenCalledExactlyOnceWith(7);
  });
  both("at a module's top level", () => expect(pool.kind).toBe("mock"));
  both("importOriginal", () => expect([add(1, 2), random(), viaDb()]).toEqual([3, 4, "from hook"]));
  both("a builtin, and a mock from a setup file", () => expect([name(), flag]).toEqual(["mocked", "from setup"]));
  both("vi.hoisted is shared with the test", () => expect(db.count()).toBe(hoisted.calls));
  both("a missing export", () => expect(() => db.table).toThrow('No "table" export is defined on the "./src/db" mock'));
  both("a factory that the host had not run", async () => expect((await import("./src/uses-lazy")).lazy).toBe("mock"));
  both("vi.importActual", async () => expect((await vi.importActual("./src/db")).query()).toBe("real"));
  test("a mock that refers to its importer", async () => {
    vi.mocked(db.query).mockImplementation(() => label());
    expect(await box(() => find(1))()).toBe("label");
  });
  test("__mocks__", async () => {
    vi.mocked(send).mockReturnValue("from host");
    expect(await box(() => [send(1), sendAll()])()).toEqual(["from host", "from host"]);
    expect(send.mock.calls).toEqual([[1], [2]]);
  });
  test("values are those at the start of the call", async () => {
    let id = 1;
    vi.mocked(db.query).mockImplementation((value) => value);
    const result = box(() => find(id))();
    id = 2;
    expect(await result).toBe(1);
  });
  test("uncopyable", box(() => socket));`;

const timing = `${opening()}
  import { find } from "./src/service";
  import { query } from "./src/db";
  import * as objects from "./src/objects";
  import { tools } from "driver";
  import onDriver from "on-driver";
  afterEach(() => vi.restoreAllMocks());

  test("vi.doMock leaves earlier imports alone", async () => {
    vi.doMock("./src/db", () => ({ query: () => "mock" }));
    const read = async () => [query(), find(), (await import("./src/db")).query()];
    expect(await box(read)()).toEqual(["real", "real", "mock"]);
    expect(await read()).toEqual(["real", "real", "mock"]);
    expect(await box(read)()).toEqual(["real", "real", "mock"]);
    vi.doUnmock("./src/db");
    expect(await box(read)()).toEqual(["real", "real", "real"]);
  });
  test("vi.spyOn", async () => {
    const read = () => [objects.api.users.get(), new objects.Client().ping(), objects.limit, tools.now()];
    vi.spyOn(objects.api.users, "get").mockReturnValue("object");
    vi.spyOn(objects.Client.prototype, "ping").mockReturnValue("prototype");
    vi.spyOn(objects, "limit", "get").mockReturnValue(9);
    vi.spyOn(tools, "now").mockReturnValue("package");
    expect(await box(read)()).toEqual(["object", "prototype", 9, "package"]);
    vi.restoreAllMocks();
    expect(await box(read)()).toEqual(["real", "real", 1, "real"]);
  });
  test("vi.spyOn on a namespace, for another importer", async () => {
    const spy = vi.spyOn(await vi.importActual("./src/db"), "query").mockReturnValue("spy");
    expect(await box(() => find(3))()).toBe("spy");
    expect(spy).toHaveBeenCalledExactlyOnceWith(3);
  });
  test("vi.spyOn on a package that only another package loads", async () => {
    vi.spyOn(tools, "now").mockReturnValue("spy");
    expect(await box(() => onDriver.now())()).toBe("spy");
  });
  test("a spy that calls through", async () => {
    const spy = vi.spyOn(objects, "greet");
    const now = vi.spyOn(tools, "now");
    const read = () => [objects.greet("you"), objects.greeted, tools.now(), now.mock.calls.length];
    expect(await box(read)()).toEqual(["hello you", 1, "real", 1]);
    expect(spy).toHaveBeenCalledExactlyOnceWith("you");
  });
  test("withdrawn", async () => {
    vi.doMock("./src/lazy", () => ({ lazy: "mock" }));
    const user = await import("./src/uses-lazy");
    vi.doUnmock("./src/lazy");
    expect(user.lazy).toBe("mock");
    await box(() => user.lazy)();
  });`;

test("mocks and spies apply in the container, or are refused", async () => {
  const run = await runVitest({ ...sources, "factories.test.ts": factories, "timing.test.ts": timing });
  expectAllPassed(run, 19, ["uncopyable", "withdrawn"]);
  expect(run.failure("uncopyable")).toMatch(/Cannot send .*socket/);
  expect(run.failure("withdrawn")).toMatch(/src\/lazy.ts.*no longer registered/);
});
