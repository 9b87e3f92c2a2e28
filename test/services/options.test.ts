import { expect, test } from "vitest";
import { startContainer } from "vitest-in-container";
import {
  chromium,
  databaseFixture,
  mariadb,
  mysql,
  nginx,
  postgres,
  rabbitmq,
  redis,
} from "vitest-in-container/fixtures";
import { images } from "../../images/names.js";

test.for<[object, string]>([
  [{ port: [80] }, "Did you mean `ports`?"],
  [{ factory: () => ({ id: "x" }) }, "unknown option `factory`"],
  [{ shared: true }, "unknown option `shared`"],
  [{ ports: 80 }, "`ports` must be an array"],
  [{ ports: ["8080:80"] }, "`ports` must be an array of container ports"],
  [{ ports: [0] }, "`ports` must be"],
  [{ ports: [80], network: "none" }, 'cannot be published with `network: "none"`'],
  [{ command: "sleep 1" }, "`command` must be a non-empty array of strings"],
  [{ aliases: ["db"] }, "Add `network: await createNetwork()`"],
  [{ aliases: ["a b"] }, "`aliases` must be an array of host names"],
  [{ reuse: "yes" }, '`reuse` must be true, false or "run"'],
  [{ reuse: true, mounts: { "/data": { volume: { name: "temporary" } } } }, "ends with the run"],
  [{ wait: /ready/ }, "`wait` must be an object"],
  [{ wait: {} }, "`wait` needs one of `log`"],
  [{ wait: [{ port: 80 }, { log: "a", port: 80 }] }, "`wait[1]` has both `log` and `port`"],
  [{ wait: { log: "a", times: 2 } }, "unknown option `wait.times`"],
  [{ wait: { log: "a", count: 0 } }, "`wait.count` must be a positive whole number"],
  [{ wait: { log: "" } }, "`wait.log` must be"],
  [{ wait: { exit: true } }, "`wait.exit` must be an exit code"],
  [{ wait: [{ exit: 0 }, { command: ["true"] }] }, "`wait[1].command` needs a running container"],
  [{ ports: [80], wait: { exit: 0 } }, "has exited has no `ports`"],
  [{ hostPorts: ["80"] }, "`hostPorts` must be an array of port numbers"],
  [{ hostPorts: [8080], reuse: "run" }, "start it in globalSetup"],
  [{ hostPorts: [8080], wait: { exit: 0 } }, "too late for a job"],
  [{ onLog: true }, "`onLog` must be a function"],
  [{ wait: { http: "/" } }, "needs a published port"],
  [{ ports: [80], wait: { http: "/", port: 81 } }, "Add 81 to `ports`"],
  [{ ports: [80], wait: { http: "health" } }, "`wait.http` must be a path"],
  [{ image: "localhost/vitest-in-container/missing", pull: "never" }, "has no image"],
  [{ command: ["missing"] }, "executable file not found"],
  [{ network: "vitest-in-container-missing" }, "Check the name in `network`"],
])("startContainer(%o) is refused", async ([options, message]) => {
  await expect(startContainer({ image: images.busybox, ...options })).rejects.toThrow(message);
});

test("the presets default to the official images, and a build replaces them", () => {
  expect(
    [postgres, mysql, mariadb, redis, rabbitmq, nginx, chromium].map((preset) => preset().image),
  ).toEqual([
    "postgres:17",
    "mysql:8.4",
    "mariadb:11",
    "redis:7",
    "rabbitmq:4",
    "nginx:stable",
    "chromedp/headless-shell:stable",
  ]);
  expect(postgres({ build: "./db" }).image).toBeUndefined();
});

test("a preset adds a user's variables and ports to its own", () => {
  expect(rabbitmq({ env: { TZ: "UTC" }, ports: [15672], password: undefined })).toMatchObject({
    env: { TZ: "UTC", RABBITMQ_DEFAULT_PASS: "test" },
    ports: [5672, 15672],
  });
  expect(mysql({ username: "root" }).env).not.toHaveProperty("MYSQL_USER");
});

test("a preset refuses what would make its details wrong", () => {
  expect(() => postgres({ env: { POSTGRES_PASSWORD: "other" } })).toThrow("sets `env.POSTGRES_PASSWORD`");
  expect(() => redis({ password: "" })).toThrow("`password` must be a non-empty string");
  expect(() => postgres("postgres:16" as any)).toThrow("must be an object");
  expect(() => databaseFixture(nginx() as any)).toThrow("takes the result of postgres()");
});

test("MySQL and MariaDB refuse what their images would not escape", () => {
  for (const preset of [mysql, mariadb]) {
    expect(() => preset({ username: "o'neil" })).toThrow('`username` cannot contain "\'"');
    expect(() => preset({ username: "corp\\bob" })).toThrow("`username` cannot contain");
    expect(() => preset({ database: "a`b" })).toThrow("`database` cannot contain");
  }
  expect(() => mysql({ username: "rené" })).toThrow('`username` cannot contain "é"');
  for (const password of ["it's", "a\\b", "a\nb", 'a"b#c']) {
    expect(() => mysql({ password })).toThrow(/`password` cannot contain .* MySQL/);
    expect(() => mariadb({ password, image: "mysql:9" })).toThrow("`password` cannot contain");
    expect(mariadb({ password }).env).toMatchObject({ MYSQL_PASSWORD: password });
    expect(mysql({ password, image: "mariadb:10" }).env).toMatchObject({ MYSQL_PASSWORD: password });
  }
  expect(mysql({ password: 'p@#$ "x' }).env).toMatchObject({ MYSQL_PASSWORD: 'p@#$ "x' });
});
