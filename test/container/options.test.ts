import * as fs from "node:fs";
import { hostname, networkInterfaces } from "node:os";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { inContainer } from "vitest-in-container";
import { images } from "../../images/names.js";
import { built, temporaryTag } from "./support/derive.js";
import { docker, eventually, failureOf, labelled, unique } from "./support/engine.js";
import { folderWith } from "./support/files.js";

const image = images.node20;
const read = (path) => fs.readFileSync(path, "utf8");
const modeOf = (path) => (fs.statSync(path).mode & 0o7777).toString(8);
const tryWrite = (path, content: string | Buffer = "written") => {
  try {
    fs.writeFileSync(path, content);
    return "ok";
  } catch (error) {
    return error.code;
  }
};

test("env, user, workdir, memory and network", async () => {
  const awkward = `a "b" $c\nd=é`;
  const spec = {
    image,
    env: { AWKWARD: awkward, EMPTY: "" },
    user: "1234:99",
    workdir: "/new/place",
    memory: "200m",
    network: "none",
  };
  const seen = await inContainer(spec, () => ({
    env: [process.env.AWKWARD, process.env.EMPTY, process.env.DOCKER_HOST],
    ids: [process.getuid!(), process.getgid!()],
    cwd: process.cwd(),
    memory: read(
      ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"].find(fs.existsSync),
    ),
    interfaces: Object.keys(networkInterfaces()),
  }))();
  expect(seen).toEqual({
    env: [awkward, "", undefined],
    ids: [1234, 99],
    cwd: "/new/place",
    memory: `${200 * 2 ** 20}\n`,
    interfaces: ["lo"],
  });
});

test("files", async () => {
  const longName = `${"long-".repeat(30)}é.txt`;
  using from = folderWith({
    "tree/a.txt": "a",
    [`tree/deep/${longName}`]: "long",
    "tree/over.txt": "old",
    "run.sh": "#!/bin/sh",
  });
  fs.chmodSync(join(from.path, "run.sh"), 0o750);
  fs.symlinkSync("a.txt", join(from.path, "tree/link"));
  fs.mkdirSync(join(from.path, "empty"));
  const files = {
    "/data/over.txt": { content: "new" },
    "/data": { from: join(from.path, "tree") },
    "/tmp": { from: join(from.path, "tree"), mode: 0o600 },
    "/bin/run.sh": { from: join(from.path, "run.sh") },
    "/etc/my app/bytes": { content: Uint8Array.of(0, 255), mode: 0o400 },
    "/empty": { from: join(from.path, "empty") },
  };
  await inContainer({ image, files }, () => {
    expect([read("/data/a.txt"), read("/data/over.txt"), read(`/data/deep/${longName}`)]).toEqual([
      "a",
      "new",
      "long",
    ]);
    expect(fs.readlinkSync("/data/link")).toBe("a.txt");
    expect([...fs.readFileSync("/etc/my app/bytes")]).toEqual([0, 255]);
    expect(fs.readdirSync("/empty")).toEqual([]);
    const paths = ["/data/over.txt", "/bin/run.sh", "/etc/my app/bytes", "/etc/my app", "/tmp/a.txt", "/tmp"];
    expect(paths.map(modeOf)).toEqual(["644", "750", "400", "755", "600", "1777"]);
    expect(fs.existsSync("/bin/sh")).toBe(true);
  })();
});

test("a read-only root takes files too, and leaves no image behind", async () => {
  const files = { "/etc/app.conf": { content: "root" }, "/state/seed": { content: "volume" } };
  const spec = { ...built(`FROM ${image}\nVOLUME /state`), readOnly: true, files };
  const seen = await inContainer(spec, () => [
    read("/etc/app.conf"),
    read("/state/seed"),
    tryWrite("/etc/app.conf"),
    tryWrite("/state/seed"),
  ])();
  expect(seen).toEqual(["root", "volume", "EROFS", "ok"]);
  await eventually(() => labelled(`vitest-in-container.image=${spec.tag}`)).toEqual([]);
});

test("mounts", async () => {
  using host = folderWith({ "in.txt": "from the host" });
  const volume = await docker(["volume", "create", unique("vic-test")]);
  onTestFinished(async () => {
    await eventually(() => docker(["ps", "--all", "--quiet", "--filter", `volume=${volume}`])).toBe("");
    await docker(["volume", "rm", volume]);
  });
  const mounts = {
    "/rw": { bind: host.path },
    "/ro": { bind: host.path, readOnly: true },
    "/volume": { volume },
    "/same-volume": { volume: { name: volume }, readOnly: true },
    "/small": { tmpfs: { size: "1m", mode: 0o700 } },
    "/scratch": { tmpfs: true as const },
  };
  await inContainer({ image, mounts }, () => {
    expect(read("/ro/in.txt")).toBe("from the host");
    const writes = ["/rw/out.txt", "/ro/x", "/volume/x", "/same-volume/y", "/scratch/x"].map((path) =>
      tryWrite(path),
    );
    expect(writes).toEqual(["ok", "EROFS", "ok", "EROFS", "ok"]);
    expect(read("/same-volume/x")).toBe("written");
    expect([modeOf("/small"), tryWrite("/small/big", Buffer.alloc(2 << 20))]).toEqual(["700", "ENOSPC"]);
  })();
  expect(read(join(host.path, "out.txt"))).toBe("written");
});

test("a container starts and goes while the host's timers and AbortController are fake", async () => {
  vi.useFakeTimers();
  vi.stubGlobal("AbortController", class {});
  onTestFinished(() => void vi.unstubAllGlobals());
  onTestFinished(() => void vi.useRealTimers());
  const id = await inContainer(image, () => hostname())();
  vi.useRealTimers();
  await eventually(() => docker(["ps", "--all", "--quiet", "--filter", `id=${id}`])).toBe("");
});

test.for([
  [
    { files: { "/a": { from: "no/such/file" } } },
    /Cannot copy \S+no\/such\/file to \/a .*: it does not exist/,
  ],
  [{ files: { "/etc": { content: "" } } }, /Cannot copy files into the container: .*(directory|folder)/],
  [{ mounts: { "/a": { bind: "no/such/folder" } } }, /bind source path does not exist: \S+no\/such\/folder/],
  [{ user: "nobody-here" }, /unable to find user nobody-here.*\nSet `user` to a name that the image knows/],
  [{ network: "no-such-network" }, /no-such-network.*\nCheck the name in `network`/],
] as const)("%j fails by name and leaves nothing", async ([options, message]) => {
  const tag = temporaryTag();
  await docker(["tag", image, tag]);
  expect(await failureOf(inContainer({ image: tag, ...options }, () => {})())).toMatch(message);
  expect(await labelled(`vitest-in-container.image=${tag}`)).toEqual([]);
});
