import { beforeAll, expect, test } from "vitest";
import { images } from "../../images/names.js";
import { config, header, runVitest, type VitestRun } from "../harness/project.js";
import { createNamespace, onNode, type Namespace } from "./admin.js";

const cases: Record<string, string> = {
  "a function runs in the pod, with its closure and its result": `
    const bytes = Buffer.from(Array.from({ length: 3_000_000 }, (_, at) => at * 7));
    const { host, copy } = await inContainer(images.node22)(() => {
      expect(process.version).toMatch(/^v22/);
      expect(fs.existsSync("/var/run/secrets")).toBe(false);
      return { host: os.hostname(), copy: Buffer.from(bytes) };
    })();
    expect(host).toMatch(/^vitest-in-container-/);
    expect(copy.equals(bytes)).toBe(true);`,
  "env, user, workdir, memory, readOnly and tmpfs apply": `
    const env = { A: "$(B) $$ $", B: "b", NODE_OPTIONS: "--stack-trace-limit=7" };
    await inContainer({ image: images.node22, env, user: "1000:2000", workdir: "/made/here", memory: "300m", readOnly: true,
      platform: "linux/" + process.arch.replace("x64", "amd64"), mounts: { "/scratch": { tmpfs: true } } })(() => {
      expect(process.env).toMatchObject(env);
      expect([process.getuid(), process.getgid(), process.cwd()]).toEqual([1000, 2000, "/made/here"]);
      expect(process.constrainedMemory()).toBe(300 << 20);
      expect(() => fs.writeFileSync("/tmp/x", "")).toThrow("EROFS");
      fs.writeFileSync("/scratch/x", "");
      expect(fs.statfsSync("/scratch").type).toBe(0x01021994);
    })();`,
  "files arrive for any user under a read-only root, and merge with the image's": `
    fs.symlinkSync("deep/b.txt", "data/link");
    const files = { "/etc": { from: "data" }, "/etc/deep/c.txt": { content: "c" }, "/opt/run.sh": { content: "#!/bin/sh\\necho ran", mode: 0o755 },
      "/opt/big": { content: new Uint8Array(2_000_000).fill(9) }, "/opt/empty": { content: "" } };
    await inContainer({ image: images.node22, user: "1000", readOnly: true, files })(() => {
      const read = (path) => fs.readFileSync(path, "utf8");
      expect(["/etc/a.txt", "/etc/link", "/etc/deep/c.txt", "/opt/empty"].map(read)).toEqual(["a", "b", "c", ""]);
      expect(read("/etc/os-release")).toContain("vitest-in-container");
      expect(String(execFileSync("/opt/run.sh"))).toBe("ran\\n");
      expect(fs.readFileSync("/opt/big").equals(Buffer.alloc(2_000_000, 9))).toBe(true);
      expect(() => fs.writeFileSync("/etc/a.txt", "")).toThrow("EROFS");
    })();`,
  "root gives files their owner, and another user is told that it cannot": `
    const files = { "/a": { content: "a", owner: "node" } };
    expect(await inContainer({ image: images.node22, files })(() => fs.statSync("/a").uid)()).toBe(1000);
    await expect(inContainer({ image: images.node22, user: "5", files })(() => {})()).rejects.toThrow(/Cannot copy to \\/a: only root .* \`owner\` "node"/);`,
  "Node is found off the PATH": `
    const spec = { image: images.distroless, kubernetes: { pod: { securityContext: { runAsNonRoot: true } } } };
    expect(await inContainer(spec)(() => [process.execPath, process.getuid()])()).toEqual(["/nodejs/bin/node", 65532]);`,
  "Node is borrowed, by a user who is not root": `
    const spec = { image: images.busybox, runtime: images.node20, user: "1000", memory: "200m", files: { "/a": { content: "a" } } };
    expect(await inContainer(spec)(() => [process.execPath, process.version.slice(0, 3), fs.readFileSync("/a", "utf8")])()).toEqual(["/.vic-node/node", "v20", "a"]);`,
  "an entrypoint sets the process up": `
    const entrypoint = ["sh", "-c", "echo noise; echo more >&2; export SET_UP=yes; exec $@", "sh"];
    expect(await inContainer({ image: images.node22, entrypoint })(() => process.env.SET_UP)()).toBe("yes");`,
  "the image's own entrypoint runs": `
    const spec = { image: "localhost/with-entrypoint:1", entrypoint: true };
    expect(await inContainer(spec)(() => [process.env.SET_UP, process.env.NODE_OPTIONS])()).toEqual(["image", "--stack-trace-limit=9"]);`,
  "an entrypoint that fails is quoted": `
    const entrypoint = ["sh", "-c", "echo no licence; exit 3", "sh"];
    await expect(inContainer({ image: images.node22, entrypoint })(() => {})()).rejects.toThrow(/exit code 3[^]*no licence[^]*exec "\\$@"/);`,
  "a mirror is tried under both names": `
    const spec = { image: "mirrored:1", mirror: "localhost/mirror", pull: "never" };
    expect(await inContainer(spec)(() => process.version)()).toMatch(/^v20/);`,
  "pod is laid over ours, with a sidecar": `
    const pod = { metadata: { labels: { team: "a" } }, hostAliases: [{ ip: "127.0.0.1", hostnames: ["db"] }], containers: [
      { name: "test", env: [{ name: "B", value: "pod" }] },
      { name: "db", image: images.node22, command: ["node", "-e", "http.createServer((_, r) => r.end('row')).listen(80)"] }] };
    await inContainer({ image: images.node22, env: { A: "spec" }, kubernetes: { pod } })(async () => {
      expect(process.env).toMatchObject({ A: "spec", B: "pod" });
      await expect.poll(async () => (await fetch("http://db")).text(), { timeout: 60_000 }).toBe("row");
    })();`,
  "project, outputs and hostPorts ride the channel": `
    const server = createServer((_, response) => response.end("from the host")).listen(0, "127.0.0.1");
    await once(server, "listening");
    const { port } = server.address();
    await inContainer({ image: images.node22, user: "1000", readOnly: true, project: true, outputs: ["out"], hostPorts: [port] })(async () => {
      fs.mkdirSync("out");
      fs.writeFileSync("out/made.txt", fs.readFileSync("data/a.txt", "utf8") + " " + (await (await fetch("http://localhost:" + port)).text()));
    })();
    server.close();
    await vi.waitFor(() => expect(fs.readFileSync("out/made.txt", "utf8")).toBe("a from the host"), 60_000);`,
  "a Node that is too old is named": `
    await expect(inContainer(images.node16)(() => {})()).rejects.toThrow(/too old: it is 16/);`,
};

let namespace: Namespace;
let run: VitestRun;
let pods: any[];

beforeAll(async () => {
  namespace = await createNamespace();
  onNode("tag", images.node20, "localhost/mirror/library/mirrored:1");
  const changes = ['ENTRYPOINT ["env", "SET_UP=image"]', "ENV NODE_OPTIONS=--stack-trace-limit=9"];
  onNode(
    "commit",
    ...changes.map((change) => `--change=${change}`),
    onNode("create", "--network=none", images.node22),
    "localhost/with-entrypoint:1",
  );

  using recording = await namespace.recordPods();
  const tests = Object.entries(cases).map(
    ([title, body]) => `test.concurrent(${JSON.stringify(title)}, async () => {${body}});`,
  );
  run = await runVitest(
    {
      "vitest.config.ts": config("{ testTimeout: 200_000 }", "{ kubernetes: true, skipWithoutEngine: true }"),
      "data/a.txt": "a",
      "data/deep/b.txt": "b",
      "pods.test.ts": `${header}
        import * as fs from "node:fs"; import * as os from "node:os"; import { execFileSync } from "node:child_process";
        import { once } from "node:events"; import { createServer } from "node:http";
        ${tests.join("\n")}
        test("a wrong value", inContainer(images.node22)(() => expect(1 + 1).toBe(3)));`,
    },
    { env: namespace.env },
  );
  pods = recording.all();
});

test.for(Object.keys(cases))("%s", (title) => run.passed(title));

test("a wrong value fails", () => {
  expect(run.failure("a wrong value")).toContain("expected 2 to be 3");
});

test("no pod has a token or the content of a file, and none is left", async () => {
  expect(pods.length).toBeGreaterThan(Object.keys(cases).length);
  expect(pods.flatMap(({ spec }) => spec.volumes ?? []).filter((volume) => !volume.emptyDir)).toEqual([]);
  expect(JSON.stringify(pods)).not.toContain("echo ran");
  expect(pods.filter(({ metadata }) => metadata.labels.team === "a")).toHaveLength(1);
  await namespace.emptied();
});

// This cluster is older than Pod Security admission, so these are that level's rules for the fields that we set.
test('the pods of a user who is not root meet the "restricted" level', () => {
  const nonRoot = pods.filter(
    ({ spec }) => spec.securityContext.runAsUser > 0 || spec.securityContext.runAsNonRoot,
  );
  const containers = nonRoot.flatMap(({ spec }) => [...(spec.initContainers ?? []), ...spec.containers]);
  expect(containers.map(({ name }) => name)).toEqual(
    expect.arrayContaining(["test", "borrow-node", "place-files", "find-node-0"]),
  );
  for (const { spec } of nonRoot) {
    const { runAsUser: _user, runAsGroup: _group, ...security } = spec.securityContext;
    expect(security).toEqual({ runAsNonRoot: true, seccompProfile: { type: "RuntimeDefault" } });
    expect(spec.hostNetwork ?? spec.hostPID ?? spec.hostIPC).toBeUndefined();
  }
  for (const { ports, securityContext } of containers) {
    const { readOnlyRootFilesystem: _root, ...security } = securityContext;
    expect(security).toEqual({ allowPrivilegeEscalation: false, capabilities: { drop: ["ALL"] } });
    expect(ports).toBeUndefined();
  }
});
