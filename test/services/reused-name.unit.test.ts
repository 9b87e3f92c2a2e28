import { expect, test } from "vitest";
import { reusedName } from "../../packages/host/src/services/reused-name.js";
import { parseServiceSpec } from "../../packages/host/src/services/spec/parse.js";
import { folderWith } from "../container/support/files.js";

function nameOf(options) {
  const spec = parseServiceSpec({ image: "app:1", reuse: true, ...options }, {
    root: "/project",
    defaults: {},
  } as any);
  return reusedName(spec, "sha256:1234", "run");
}

const everything = {
  env: { B: "2", A: "1" },
  user: "node",
  workdir: "/app",
  readOnly: true,
  runtime: "node:22-slim",
  memory: "64m",
  network: "backend",
  aliases: ["db"],
  command: ["serve"],
  entrypoint: ["/init"],
  ports: [5432, 80, "53/udp"],
  files: { "/etc/a": { content: "a" }, "/b": { content: "b", mode: 0o600 } },
  mounts: { "/data": { volume: "data" }, "/tmp": { tmpfs: { size: "1m" } } },
};

// Computed with the code of commit 2084771. If one changes, users no longer find their kept databases.
test.for([
  [{}, "vitest-in-container-kept-service-72ec6be188d98bf6bcfb816a"],
  [{ hostConfig: {}, envFile: [], mirror: "" }, "vitest-in-container-kept-service-72ec6be188d98bf6bcfb816a"],
  [everything, "vitest-in-container-kept-service-d0a83ed640298a6510cd32ef"],
  [{ network: "none" }, "vitest-in-container-kept-service-b248dfabbd719ce35a8dafe1"],
  [{ reuse: "run", network: "backend" }, "vitest-in-container-service-run-c695581cf61cee1d9fff153c"],
] as const)("a reused service keeps its name (%$)", async ([options, name]) => {
  expect(await nameOf(options)).toBe(name);
});

test("an option that changes the container changes the name, and the order of keys does not", async () => {
  using folder = folderWith({ one: "A=1", two: "A=2" });
  const variants = [
    {},
    ...[{ ShmSize: 1 }, { ShmSize: 2 }, { Memory: 1 << 26 }].map((hostConfig) => ({ hostConfig })),
    ...["one", "two"].map((name) => ({ envFile: `${folder.path}/${name}` })),
    ...[undefined, "node", 7].map((owner) => ({ files: { "/a": { content: "", owner } } })),
  ];
  expect(new Set(await Promise.all(variants.map(nameOf))).size).toBe(variants.length);
  expect(await nameOf({ hostConfig: { ShmSize: 1, Sysctls: { a: "1", b: "2" } } })).toBe(
    await nameOf({ hostConfig: { Sysctls: { b: "2", a: "1" }, ShmSize: 1 } }),
  );
});
