import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { startContainer } from "vitest-in-container";
import { images } from "../../images/names.js";
import { docker, unique } from "../container/support/engine.js";
import { folderWith } from "../container/support/files.js";
import { header, runVitest } from "../harness/project.js";
import { slowForwarding } from "./slow-forwarding.js";
import { startScript } from "./support.js";

const serve = "echo up > /index.html; httpd -h /; echo serving";

test("ready means reachable, on an engine that shows and forwards ports late", async () => {
  using folder = folderWith({});
  using engine = await slowForwarding(join(folder.path, "engine.sock"), { showMs: 500, forwardMs: 1500 });
  const source = `${header} import { startContainer } from "vitest-in-container";
    const busybox = { image: images.busybox, command: ["sh", "-c", "${serve}; sleep 600"], ports: [80] };
    const server = 'http.createServer((_, response) => response.end("up")).listen(80, () => console.log("serving"))';
    const withoutCat = { image: images.distroless, user: "0", command: ["-e", server], ports: [80] };
    test.concurrent.for([
      ["refused", { ...busybox, env: { UNTIL_THEN: "refuse" } }],
      ["dropped", { ...busybox, env: { UNTIL_THEN: "drop" }, wait: { log: "serving" } }],
      ["in a VM", { ...busybox, env: { UNTIL_THEN: "drop", VM: "1" } }],
      ["without cat", { ...withoutCat, env: { UNTIL_THEN: "refuse", VM: "1" }, wait: { log: "serving" } }],
    ])("%s", async ([, options]) => {
      await using service = await startContainer(options);
      expect(await (await service.fetch("/")).text()).toContain("up");
    });
    test.concurrent("never", () => startContainer({ ...busybox, env: { UNTIL_THEN: "never" }, waitTimeout: 5000 }));`;
  const run = await runVitest({ "a.test.ts": source }, { env: engine.env, args: ["--testTimeout=60000"] });
  for (const title of ["refused", "dropped", "in a VM", "without cat"]) run.passed(title);
  expect(run.failure("never")).toMatch(
    /port 80 to be reachable from here.*ECONNREFUSED[^]*VITEST_IN_CONTAINER_HOST/,
  );
});

test("a server that hangs up on every connection is reachable, and an unused port is not waited for", async () => {
  const server = `net.createServer((socket) => socket.end()).listen(80)`;
  const options = {
    command: ["node", "-e", server],
    ports: [80, 81],
    wait: { port: 80 },
    waitTimeout: 30_000,
  };
  await using service = await startContainer({ image: images.node20, ...options });
  expect(Object.keys(service.ports)).toEqual(["80", "81"]);
});

test("ports on an internal network are refused", async () => {
  const network = unique("vitest-in-container-test");
  await docker(["network", "create", "--internal", network]);
  onTestFinished(async () => void (await docker(["network", "rm", network])));
  await expect(startScript(serve, { network, ports: [80] })).rejects.toThrow("from the internal network");
});

test("VITEST_IN_CONTAINER_HOST names the host, and ports are published on no other address", async () => {
  onTestFinished(() => void vi.unstubAllEnvs());
  const startOn = (host: string, wait?: []) => {
    vi.stubEnv("VITEST_IN_CONTAINER_HOST", host);
    return startScript(serve, { ports: [80], wait });
  };
  await using named = await startOn("localhost");
  const { NetworkSettings } = await named.container.inspect();
  expect([named.host, NetworkSettings.Ports["80/tcp"]![0]!.HostIp]).toEqual(["localhost", "127.0.0.1"]);
  expect(await (await named.fetch("/")).text()).toBe("up\n");

  if (process.platform === "linux") {
    await using other = await startOn("127.0.0.2");
    expect([other.host, await (await other.fetch("/")).text()]).toEqual(["127.0.0.2", "up\n"]);
  }

  // An address that the engine's machine does not have, like that of host.docker.internal.
  await using foreign = await startOn(Object.values(NetworkSettings.Networks)[0]!.IPAddress, []);
  expect((await foreign.container.inspect()).NetworkSettings.Ports["80/tcp"]).toMatchObject([
    { HostIp: "127.0.0.1" },
  ]);

  await expect(startOn("http://localhost:80")).rejects.toThrow("is not a host name");
  await expect(startOn("0.0.0.0")).rejects.toThrow("stands for all addresses");
});
