import * as fs from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test, vi } from "vitest";
import { inContainer, startContainer } from "vitest-in-container";
import { images } from "../../images/names.js";
import { built } from "./support/derive.js";
import { docker, failureOf, unique } from "./support/engine.js";
import { folderWith } from "./support/files.js";
import { freePort } from "./support/server.js";

const image = images.node20;
const read = (path) => fs.readFileSync(path, "utf8");
const ownerOf = (path) => `${fs.lstatSync(path).uid}:${fs.lstatSync(path).gid}`;

test("hostConfig, envFile, owner and a workdir that the user can write to", async () => {
  using host = folderWith({ "app.env": "A=from the file # comment\nB=lost", "tree/deep/a": "a" });
  fs.symlinkSync("deep/a", join(host.path, "tree/link"));
  const spec = {
    image,
    user: "node",
    workdir: "/new/place",
    envFile: join(host.path, "app.env"),
    env: { B: "from env" },
    mounts: { "/ours": { tmpfs: true as const } },
    hostConfig: {
      ShmSize: 3 << 20,
      ExtraHosts: ["db.test:192.0.2.1"],
      Ulimits: [{ Name: "nofile", Soft: 777, Hard: 777 }],
      Tmpfs: { "/theirs": "" },
    },
    files: {
      "/srv/tree": { from: join(host.path, "tree"), owner: "node" },
      "/etc/secret": { content: "s", mode: 0o600, owner: 1000 },
      "/etc/shared": { content: "", owner: "7:node" },
      "/etc/plain": { content: "" },
    },
  };
  await inContainer(spec, () => {
    expect([process.env.A, process.env.B]).toEqual(["from the file", "from env"]);
    expect(read("/proc/mounts")).toMatch(/ \/dev\/shm tmpfs \S*size=3072k/);
    for (const path of ["/ours", "/theirs"]) expect(read("/proc/mounts")).toContain(` ${path} tmpfs`);
    expect(read("/etc/hosts")).toMatch(/192\.0\.2\.1\s+db\.test/);
    expect(read("/proc/self/limits")).toMatch(/open files\s+777/);
    for (const path of [
      "/srv/tree",
      "/srv/tree/deep",
      "/srv/tree/deep/a",
      "/srv/tree/link",
      "/etc/secret",
      ".",
    ])
      expect(ownerOf(path), path).toBe("1000:1000");
    expect(["/etc/shared", "/etc/plain", "/etc", "/new"].map(ownerOf)).toEqual([
      "7:1000",
      "0:0",
      "0:0",
      "0:0",
    ]);
    fs.writeFileSync("output", read("/etc/secret"));
  })();
});

test("a workdir that exists or is mounted keeps its owner, and a read-only root takes an owner", async () => {
  using host = folderWith({});
  const files = { "/etc/secret": { content: "", owner: "node" } };
  const run = (more) =>
    inContainer({ image, user: "node", files, ...more }, () => [".", "/etc/secret"].map(ownerOf))();
  fs.chmodSync(host.path, 0o755);
  const seen = await Promise.all([
    run({ workdir: "/usr" }),
    run({ workdir: "/bound", hostConfig: { Binds: [`${host.path}:/bound`], ReadonlyRootfs: true } }),
    run({ workdir: "/bound", hostConfig: { Binds: [`${host.path}:/bound`] } }),
  ]);
  const mine = ownerOf(host.path);
  expect(seen).toEqual(["0:0", mine, mine].map((folder) => [folder, "1000:1000"]));
  expect(await failureOf(run({ files: { "/a": { content: "", owner: "stranger" } } }))).toContain(
    'the image has no user "stranger"',
  );
});

test("services and factories take them too", async () => {
  using host = folderWith({ "app.env": "A=1" });
  const HostPort = String(await freePort());
  await using service = await startContainer({
    image,
    entrypoint: ["sleep", "600"],
    user: "1234",
    workdir: "/service",
    envFile: [join(host.path, "app.env")],
    hostConfig: {
      ExtraHosts: ["db.test:192.0.2.1"],
      PortBindings: { 81: [{ HostIp: "127.0.0.1", HostPort }] },
    },
    ports: [80],
    wait: [],
    files: { "/etc/mine": { content: "", owner: "1234:5" } },
  });
  const script = "touch written && echo $A && stat -c %u:%g /etc/mine && grep -o db.test /etc/hosts";
  expect((await service.exec(["sh", "-c", script])).stdout).toBe("1\n1234:5\ndb.test\n");
  expect(await docker(["port", service.id, "81"])).toBe(`127.0.0.1:${HostPort}`);
  expect(await docker(["port", service.id, "80"])).toBe(`127.0.0.1:${service.ports[80]}`);

  const spec = { factory: () => service, workdir: "/test", files: { "/b": { content: "", owner: "node" } } };
  expect(await inContainer(spec, () => [".", "/b"].map(ownerOf))()).toEqual(["1234:1234", "1000:1000"]);
});

test("mirror stands before `image` and `runtime`", async () => {
  const [mirror, name] = [`localhost/${unique("mirror")}`, unique("hub")];
  const tags = {
    [`${mirror}/${name}:1`]: images.busybox,
    [`${mirror}/library/${name}-node:22`]: images.node22,
  };
  for (const [tag, source] of Object.entries(tags)) await docker(["tag", source, tag]);
  onTestFinished(async () => void (await docker(["rmi", ...Object.keys(tags)])));
  const spec = { image: `${name}:1`, runtime: `docker.io/${name}-node:22`, mirror, pull: "never" as const };
  expect(await inContainer(spec, () => read("/etc/os-release") + process.version)()).toMatch(
    /ID=busybox[^]*v22\./,
  );
});

test("build secrets reach their step, and no layer, label or message", async () => {
  const [token, npmrc] = [unique("token"), `registry=x\n_auth=${unique("password")}\n`];
  vi.stubEnv("BUILD_TOKEN", token);
  onTestFinished(() => void vi.unstubAllEnvs());
  const mounts = "--mount=type=secret,id=token --mount=type=secret,id=npmrc";
  const specOf = (command) => {
    const dockerfile = `FROM ${image}\nCOPY . /context\nRUN ${mounts} ${command}`;
    const { build: context, tag } = built(dockerfile, { ".npmrc": npmrc, fresh: unique("build") });
    const secrets = { token: { environment: "BUILD_TOKEN" }, npmrc: { file: join(context, ".npmrc") } };
    return { build: { context, secrets }, tag };
  };

  const spec = specOf("cat /run/secrets/token /run/secrets/npmrc | tr a-z A-Z > /shouted");
  const seen = await inContainer(spec, () => [read("/shouted"), fs.readdirSync("/context")])();
  expect(seen).toEqual([(token + npmrc).toUpperCase(), ["Dockerfile", "fresh"]]);
  const records = (await docker(["inspect", spec.tag])) + (await docker(["history", "--no-trunc", spec.tag]));
  const message = await failureOf(inContainer(specOf("cat /run/secrets/* && false"), () => {})());
  expect(message).toMatch(/\*\*\*\n +\*\*\*\n +\*\*\*/);
  for (const secret of [token, npmrc.split("\n")[1]]) expect(records + message).not.toContain(secret);

  vi.stubEnv("BUILD_TOKEN", undefined);
  expect(await failureOf(inContainer(specOf("true"), () => {})())).toMatch(
    /secret "token" names an .* not set/,
  );
});

test.for([
  [".dockerignore", Buffer.from("\uFEFFsecret\r\n", "utf16le"), "is in UTF-16"],
  [
    ".dockerignore",
    Buffer.concat([Buffer.from("a\n"), Buffer.from("secret\r\n", "utf16le")]),
    "is in UTF-16",
  ],
  [".dockerignore", Buffer.from("sécret\n", "latin1"), "is not UTF-8"],
  ["Dockerfile", Buffer.from(`\uFEFFFROM ${image}`, "utf16le").swap16(), "is in UTF-16"],
] as const)("a %s in another encoding is refused (%$)", async ([name, content, problem]) => {
  const spec = built(`FROM ${image}`, { [name]: content });
  expect(await failureOf(inContainer(spec, () => {})())).toContain(`${join(spec.build, name)} ${problem}`);
});
