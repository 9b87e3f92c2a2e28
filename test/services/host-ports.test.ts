import { execFile } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { promisify } from "node:util";
import { afterAll, beforeAll, test } from "vitest";
import { images } from "../../images/names.js";
import { createProject } from "../harness/project.js";
import { exists, failureOf, startScript } from "./support.js";

const servers = ["listed", "unlisted"].map((name) => createServer((_, response) => response.end(name)));
let [listed, unlisted] = [0, 0];
beforeAll(async () => {
  await Promise.all(servers.map((server) => once(server.listen(0, "127.0.0.1"), "listening")));
  [listed, unlisted] = servers.map((server) => (server.address() as AddressInfo).port) as [number, number];
});
afterAll(() => servers.forEach((server) => server.close()));

const get = (port: number) => ["wget", "-qO-", `http://127.0.0.1:${port}`];

test.concurrent(
  "a service without Node, network or a writable root reaches only the listed ports, after a restart too",
  async ({ expect }) => {
    await using service = await startScript("", {
      runtime: images.node20,
      network: "none",
      readOnly: true,
      hostPorts: async () => [listed],
      wait: { command: get(listed) },
    });
    expect((await service.exec(get(listed))).stdout).toBe("listed");
    expect((await service.exec(get(unlisted))).stderr).toContain("refused");
    await service.container.restart({ t: 0 });
    await expect
      .poll(async () => (await service.exec(get(listed))).stdout, { timeout: 60_000 })
      .toBe("listed");
  },
);

test.concurrent(
  "a port that the container uses itself is an error, and leaves nothing",
  async ({ expect }) => {
    // The function is asked once the container runs, so it can wait for the port to be taken.
    let onLog!: (line: string) => void;
    const printed = new Promise<string>((resolve) => (onLog = resolve));
    const options = { image: images.node20, onLog, hostPorts: () => printed.then(() => [listed]) };
    const message = await failureOf(startScript(`httpd -p ${listed}; hostname`, options));
    expect(message).toMatch(/waiting for `hostPorts` to open: .*EADDRINUSE/);
    expect(await exists("container", await printed)).toBe(false);
  },
);

test.concurrent("neither hostPorts nor onLog keeps a script from ending", async ({ expect }) => {
  const script = `import { startContainer } from "vitest-in-container";
    const command = ["sh", "-c", "echo up; exec sleep 600"];
    await startContainer({ image: "${images.node20}", command, hostPorts: [${listed}], onLog: console.log });`;
  using project = createProject({ "script.js": script });
  const options = { cwd: project.dir, timeout: 60_000 };
  expect((await promisify(execFile)(process.execPath, ["script.js"], options)).stdout).toBe("up\n");
});
