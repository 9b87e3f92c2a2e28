import { randomBytes } from "node:crypto";
import { createSocket } from "node:dgram";
import { once } from "node:events";
import { createServer, Server, type AddressInfo } from "node:net";
import { afterAll, beforeAll, describe, expect, test, vi } from "vitest";
import { createNetwork, createVolume, startContainer, type Service } from "vitest-in-container";
import { images } from "../../images/names.js";
import { awkward, exists, startScript } from "./support.js";

describe("a started service", () => {
  let web: Service;
  beforeAll(async () => {
    web = await startContainer({
      image: images.nginx,
      ports: [80, 81],
      env: { GREETING: "hello" },
      mounts: { "/memory": { tmpfs: true } },
      files: {
        "/etc/nginx/conf.d/echo.conf": {
          content: `server { listen 81; return 200 "$request_method $uri"; }`,
        },
      },
    });
  });
  afterAll(() => web.stop());

  test("publishes its ports on loopback only", async () => {
    const { NetworkSettings, Name } = await web.container.inspect();
    expect(NetworkSettings.Ports["80/tcp"]).toEqual([{ HostIp: "127.0.0.1", HostPort: `${web.ports[80]}` }]);
    expect(web.host).toBe("127.0.0.1");
    expect(Name).toMatch(/^\/vitest-in-container-/);
  });

  test("shows only its connection details as data", () => {
    expect(JSON.parse(JSON.stringify(web))).toEqual({
      id: web.id,
      host: "127.0.0.1",
      ports: { 80: expect.any(Number), 81: expect.any(Number) },
      internal: { host: expect.stringMatching(/^service-/), ports: { 80: 80, 81: 81 } },
    });
  });

  test("fetches from the first port or a chosen one, and never from another host", async () => {
    expect(await (await web.fetch("/")).text()).toContain("Welcome to nginx");
    expect(await (await web.fetch("//localhost:1/x", { port: 81, method: "PUT" })).text()).toBe(
      "PUT /localhost:1/x",
    );
    await expect(web.fetch("http://localhost:1/")).rejects.toThrow("takes a path");
    await expect(web.fetch("/", { port: 82 })).rejects.toThrow("Add 82 to `ports`");
  });

  test("runs commands", async () => {
    const script = 'echo "$GREETING $MORE $PWD $(id -u) $0"; cat >&2; exit 3';
    const options = { env: { MORE: "there" }, user: "nginx", workdir: "/tmp", input: "é from stdin" };
    expect(await web.exec(["sh", "-c", script, awkward], options)).toEqual({
      exitCode: 3,
      stdout: `hello there /tmp 101 ${awkward}\n`,
      stderr: "é from stdin",
    });
    expect((await web.exec(["head", "-c", "3000000", "/dev/zero"])).stdout).toHaveLength(3_000_000);
    expect((await web.exec(["cat"])).exitCode).toBe(0);
    expect((await web.exec(["missing"])).exitCode).toBeGreaterThanOrEqual(126);
    await expect(web.exec("ls -l" as any)).rejects.toThrow("array of strings");
    await expect(web.exec(["sleep", "600"], { signal: AbortSignal.timeout(200) })).rejects.toThrow("timeout");
  });

  test.for(["/new/folder", "/memory/new"])("writes and reads a file in %s", async (folder) => {
    const [path, content] = [`${folder}/a b#?é.bin`, randomBytes(200_000)];
    await web.writeFile(path, content, { mode: 0o600 });
    expect((await web.exec(["stat", "-c", "%a %s", path])).stdout).toBe("600 200000\n");
    expect((await web.readFile(path)).equals(content)).toBe(true);
    await expect(web.readFile(`${folder}/missing`)).rejects.toMatchObject({ code: "ENOENT" });
    await expect(web.readFile(folder)).rejects.toThrow(/directory/);
  });

  test("follows links, as the container would", async () => {
    await web.exec([
      "sh",
      "-c",
      "cd /tmp; echo old > real; ln -s real one; ln -s /tmp/one two; ln -s /memory via",
    ]);
    expect(await web.readFile("/tmp/two", "utf8")).toBe("old\n");
    await web.writeFile("/tmp/two", "new");
    await web.writeFile("/tmp/via/linked", " in memory");
    expect((await web.exec(["cat", "/tmp/real", "/memory/linked"])).stdout).toBe("new in memory");
    expect(await web.readFile("/tmp/via/linked", "utf8")).toBe(" in memory");
    expect(await web.readFile("/proc/1/comm", "utf8")).toBe("nginx\n");
    await expect(web.readFile("etc/passwd")).rejects.toThrow("must be absolute");
  });

  test("lists its processes", async () => {
    expect(await web.processes()).toEqual(
      expect.arrayContaining([
        { pid: expect.any(Number), uid: 0, command: expect.stringContaining("nginx: master process") },
        { pid: expect.any(Number), uid: 101, command: "nginx: worker process" },
      ]),
    );
  });

  test("gives both streams of its logs", async () => {
    await web.fetch("/not-there");
    await expect.poll(web.logs, { timeout: 30_000 }).toContain('"GET /not-there HTTP/1.1" 404');
    expect(await web.logs()).toContain("start worker process");
  });
});

test("containers share a network and a volume, and all is gone after the block", async () => {
  let made;
  {
    await using network = await createNetwork();
    await using volume = await createVolume();
    const mounts = { "/data": { volume } };
    await using server = await startScript("echo shared > /data/index.html; httpd -h /data", {
      network,
      mounts,
      aliases: ["web"],
      wait: { port: 80 },
    });
    await using client = await startScript("", { network, mounts });
    for (const host of ["web", server.internal.host]) {
      expect((await client.exec(["wget", "-qO-", `http://${host}`])).stdout).toBe("shared\n");
    }
    expect(await client.readFile("/data/index.html", "utf8")).toBe("shared\n");
    made = { network, volume, server };
    expect(await exists("network", network.name)).toBe(true);
  }
  expect(await exists("container", made.server.id)).toBe(false);
  expect(await exists("network", made.network.name)).toBe(false);
  expect(await exists("volume", made.volume.name)).toBe(false);
  await made.server.stop();
  await expect(made.server.logs()).rejects.toThrow("has been stopped");
});

test("publishes UDP, and works under fake timers and a stubbed fetch", async ({ onTestFinished }) => {
  vi.useFakeTimers();
  vi.stubGlobal("fetch", () => Promise.reject(new Error("stubbed")));
  onTestFinished(() => void vi.useRealTimers().unstubAllGlobals());
  const server = `const udp = dgram.createSocket("udp4", (data, from) => udp.send("echo " + data, from.port, from.address));
    udp.bind(53, () => setTimeout(() => http.createServer((_, response) => response.end("real")).listen(80), 200));`;
  await using service = await startContainer({
    image: images.node20,
    entrypoint: ["node", "-e"],
    command: [server],
    ports: ["53/udp", 80],
    wait: { http: "/" },
  });
  expect(await (await service.fetch("/")).text()).toBe("real");

  const socket = createSocket("udp4");
  onTestFinished(() => void socket.close());
  socket.send("ping", service.ports["53/udp"], service.host);
  expect(String(await new Promise((resolve) => socket.once("message", resolve)))).toBe("echo ping");
});

test("keeps its address through a restart", async () => {
  await using service = await startScript("echo up > /index.html; httpd -h /", { ports: [80] });
  await service.container.restart({ t: 0 });
  await expect.poll(async () => (await service.fetch("/")).text(), { timeout: 60_000 }).toBe("up\n");
});

test("picks another host port if somebody takes the first", async ({ onTestFinished }) => {
  const squatter = createServer().listen(0, "127.0.0.1");
  await once(squatter, "listening");
  const taken = squatter.address() as AddressInfo;
  const probe = vi.spyOn(Server.prototype, "address").mockReturnValueOnce(taken);
  onTestFinished(() => void (probe.mockRestore(), squatter.close()));

  await using service = await startScript("echo up > /index.html; httpd -h /", { ports: [80] });
  expect(probe.mock.results.map(({ value }) => value.port)).toEqual([taken.port, service.ports[80]]);
  expect(await (await service.fetch("/")).text()).toBe("up\n");
});
