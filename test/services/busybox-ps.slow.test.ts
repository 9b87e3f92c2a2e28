import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { onTestFinished, test, vi } from "vitest";
import { images } from "../../images/names.js";
import { startPrivateEngine } from "../../scripts/private-engine.js";
import { docker } from "../container/support/engine.js";
import { folderWith } from "../container/support/files.js";
import { header, runVitest } from "../harness/project.js";

// 65534 is `nobody` on the engine's machine, and 4321 has no name there.
const source = `${header} import { startContainer } from "vitest-in-container";
  test("lists", { timeout: 60_000 }, async () => {
    const long = "x".repeat(300);
    const files = { "/script": { content: "#!/bin/sh\\nsleep 600", mode: 0o755 } };
    await using service = await startContainer({ image: images.busybox, network: "none", files, command: ["/script", long] });
    for (const user of ["65534", "4321"]) service.exec(["sleep", "600"], { user }).catch(() => {});
    const list = async () => (await service.processes()).map(({ uid, command }) => uid + " " + command);
    const expected = ["0 /bin/sh /script " + long, "65534 sleep 600", "4321 sleep 600"];
    await expect.poll(list, { timeout: 30_000 }).toEqual(expect.arrayContaining(expected));
    await expect(service.container.top({ ps_args: "-ww" })).rejects.toThrow("invalid option");
  });`;

test(
  "processes() works where the engine has BusyBox's ps, as in docker:dind",
  { timeout: 300_000 },
  async () => {
    using tools = folderWith({});
    const holder = await docker(["create", images.busybox]);
    onTestFinished(async () => void (await docker(["rm", holder])));
    await docker(["cp", "--follow-link", `${holder}:/bin/busybox`, join(tools.path, "busybox")]);
    symlinkSync("busybox", join(tools.path, "ps"));

    vi.stubEnv("PATH", `${tools.path}:${process.env.PATH}`);
    await using engine = await startPrivateEngine().finally(vi.unstubAllEnvs);
    await engine.load([images.busybox]);
    (await runVitest({ "a.test.ts": source }, { env: engine.env })).passed("lists");
  },
);
