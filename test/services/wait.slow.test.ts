import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, test } from "vitest";
import { startContainer, type Wait } from "vitest-in-container";
import { images } from "../../images/names.js";
import { staysOpen } from "../../packages/host/src/services/wait/reachable.js";
import { exists, failureOf, startScript } from "./support.js";

// Each script makes /ready just before it gives its sign, so a wait that ends early finds no such file.
const late = "sleep 1; echo yes > /ready;";

describe.concurrent("waits for", () => {
  test.for<[string, string, Wait | Wait[] | undefined]>([
    ["a port behind the engine's proxy, by default", `${late} httpd`, undefined],
    ["a log line, as text", `echo 'a (b'; ${late} echo 'a (b)' >&2`, { log: "a (b)" }],
    ["a second log line", `echo up 1; ${late} echo up 2`, { log: /up \d/g, count: 2 }],
    ["an HTTP answer", `httpd -h /; ${late}`, { http: "/ready" }],
    ["an HTTP status", `echo > /gone; httpd -h /; ${late} rm /gone`, { http: "/gone", status: 404 }],
    ["a command", late, { command: ["test", "-s", "/ready"] }],
    ["a predicate that throws at first", late, { until: async (it) => void (await it.readFile("/ready")) }],
    [
      "several signs",
      `echo first; httpd; ${late} echo last`,
      [{ log: "first" }, { log: "last" }, { port: 80 }],
    ],
  ])("%s", async ([, script, wait], { expect }) => {
    await using service = await startScript(script, { ports: [80], wait });
    expect(await service.readFile("/ready", "utf8")).toBe("yes\n");
  });

  test("a predicate whose first attempt never ends", async ({ expect }) => {
    const answers = [new Promise(() => {}), false, Promise.resolve(null), true];
    await using _service = await startScript("", { wait: { until: () => answers.shift() } });
    expect(answers).toEqual([]);
  });

  test("the health check of a built image", async ({ expect, onTestFinished }) => {
    const build = mkdtempSync(join(tmpdir(), "vic-health-"));
    onTestFinished(() => rmSync(build, { recursive: true }));
    const check = "HEALTHCHECK --interval=200ms --retries=1 CMD test -s /ready";
    writeFileSync(join(build, "Dockerfile"), `FROM ${images.busybox}\n${check}`);
    await using service = await startScript(late, { image: undefined, build, wait: { healthy: true } });
    expect(await service.readFile("/ready", "utf8")).toBe("yes\n");
  });

  test("a port in an image without a shell", async ({ expect }) => {
    const server = `setTimeout(() => http.createServer((_, response) => response.end("up")).listen(8080), 1000)`;
    await using service = await startContainer({
      image: images.distroless,
      command: ["-e", server],
      ports: [8080],
    });
    expect(await (await service.fetch("/")).text()).toBe("up");
  });

  test("a port that only a connection can probe", async ({ expect }) => {
    await using service = await startScript("httpd", { ports: [80, 81], wait: { port: 80 } });
    expect(await staysOpen(service.host, service.ports[80]!)).toBe(true);
    // Each miss is a guess from silence, which a busy machine can cause.
    await expect.poll(() => staysOpen(service.host, service.ports[81]!), { timeout: 30_000 }).not.toBe(true);
  });
});

describe.concurrent("a failed wait", () => {
  const hour = 3_600_000;

  test.for<[string, Wait]>([
    ["log", { log: "never" }],
    ["port", { port: 80 }],
    ["http", { http: "/" }],
    ["command", { command: ["false"] }],
    ["until", { until: () => new Promise(() => {}) }],
  ])(
    "for %s ends when the container exits, shows the logs and leaves nothing",
    async ([, wait], { expect }) => {
      const script = 'echo "I am $(hostname)"; sleep 0.5; echo bad config >&2; exit 7';
      const message = await failureOf(startScript(script, { ports: [80], wait, waitTimeout: hour }));
      expect(message).toContain(`The service ${images.busybox} did not become ready`);
      expect(message).toContain("it exited with code 7");
      expect(message).toMatch(/Its last log lines:\n {2}I am \w+\n {2}bad config/);
      expect(await exists("container", /I am (\w+)/.exec(message)![1]!)).toBe(false);
    },
  );

  test.for<[string, Wait, string]>([
    ["a missing health check", { healthy: true }, "has no HEALTHCHECK"],
    ["a missing command", { command: ["curl"] }, "has no `curl`"],
    ["a mistake in the predicate", { until: (it: any) => it.exce() }, "exce is not a function"],
  ])("ends at once on %s", async ([, wait, reason], { expect }) => {
    const options = { wait: [{ log: "started" }, wait], waitTimeout: hour };
    const message = await failureOf(startScript("echo started", options));
    expect(message).toContain(reason);
    expect(message).toContain("Its last log lines:\n  started");
  });
});

test.concurrent("a wait that runs out says what it last saw", async ({ expect }) => {
  const script = "seq 100; printf '\\033[31mred\\n'; httpd -p 127.0.0.1:80";
  const message = await failureOf(startScript(script, { ports: [80], waitTimeout: 4000 }));
  expect(message).toContain("While waiting for port 80 to listen: 4 s passed");
  expect(message).toContain("loopback only; bind it to 0.0.0.0");
  expect(message).toMatch(/log lines:\n {2}82\n[^]*100\n {2}red$/);
});
