import { test } from "vitest";
import { images } from "../../images/names.js";
import { startPodman } from "../container/support/podman.js";
import { header, runVitest } from "../harness/project.js";

// Without ports or networks, which this Podman has no plugins for.
const probes = `${header}
  import { startContainer } from "vitest-in-container";
  const options = {
    image: images.busybox,
    network: "none",
    user: "65534",
    command: ["sh", "-c", "sleep 1; echo up; ln -s real /tmp/link; exec httpd -f -p 8080"],
    wait: [{ log: "up" }, { port: 8080 }, { command: ["true"] }],
  };
  test("probes", { timeout: 100_000 }, async () => {
    await using service = await startContainer(options);
    expect(await service.logs()).toBe("up\\n");
    expect(await service.processes()).toEqual([{ pid: expect.any(Number), uid: 65534, command: "httpd -f -p 8080" }]);
    expect(await service.exec(["sh", "-c", "cat; exit 3"], { input: "in" })).toEqual({ exitCode: 3, stdout: "in", stderr: "" });
    await service.writeFile("/tmp/real", "text");
    expect(await service.readFile("/tmp/link", "utf8")).toBe("text");
    await expect(service.readFile("/missing")).rejects.toMatchObject({ code: "ENOENT" });
  });
  test("restarts", { timeout: 100_000 }, async () => {
    const first = await startContainer({ ...options, reuse: "run" });
    await first.container.stop({ t: 0 });
    const second = await startContainer({ ...options, reuse: "run" });
    expect([second.id, await second.logs()]).toEqual([first.id, expect.stringMatching(/^up\\nup\\n/)]);
  });
  test("fails", async () => {
    const command = ["sh", "-c", "echo why; exit 4"];
    await expect(startContainer({ ...options, command })).rejects.toThrow(/code 4[^]*why/);
  });`;

test("a service's probes, waits and reuse work on Podman", { timeout: 600_000 }, async () => {
  await using podman = await startPodman([images.busybox]);
  const run = await runVitest({ "probes.test.ts": probes }, { env: podman.env });
  for (const title of ["probes", "restarts", "fails"]) run.passed(title);
});
