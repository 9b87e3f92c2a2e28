import { execFileSync, fork } from "node:child_process";
import { lookup } from "node:dns/promises";
import { once } from "node:events";
import * as fs from "node:fs";
import { describe, expect, test } from "vitest";
import { inContainer } from "vitest-in-container";
import { images } from "../../images/names.js";
import { built } from "./support/derive.js";
import { failureOf } from "./support/engine.js";
import { freePort } from "./support/server.js";

const osId = () => /^ID=(.*)$/m.exec(fs.readFileSync("/etc/os-release", "utf8"))?.[1];
const nodeSays = (code) => execFileSync(process.execPath, ["-p", code], { encoding: "utf8" }).trim();

test("distroless: Node off the PATH, not root, read-only, no network", async () => {
  const spec = { image: images.distroless, readOnly: true, network: "none", runtime: images.node18 };
  const seen = await inContainer(spec, () => [
    osId(),
    process.execPath,
    process.getuid!(),
    nodeSays("6 * 7"),
  ])();
  expect(seen).toEqual(["distroless", "/nodejs/bin/node", 65532, "42"]);
});

test("the image's ENTRYPOINT and NODE_OPTIONS do not get in the way, and its environment stays", async () => {
  const spec = built(
    `FROM ${images.node20}
     COPY preload.cjs /
     ENV NODE_OPTIONS="--require /preload.cjs" NODE_ENV=production
     ENTRYPOINT ["/bin/false"]
     CMD ["never"]`,
    { "preload.cjs": `console.log("preloaded");` },
  );
  const seen = await inContainer(spec, () => [
    process.env.NODE_OPTIONS,
    process.env.NODE_ENV,
    nodeSays("1"),
  ])();
  expect(seen).toEqual(["--require /preload.cjs", "production", "preloaded\n1"]);
});

describe("an image without Node borrows one", () => {
  const files = { "/child.cjs": { content: `process.send(process.version);` } };

  test.for(["scratch", "musl", "nginx"] as const)("%s", async (key) => {
    const spec = {
      image: images[key],
      runtime: images.node22,
      readOnly: key === "scratch",
      user: "1000",
      files,
    };
    await inContainer(spec, async () => {
      expect(osId()).toBe(key);
      expect(process.version).toMatch(/^v22\./);
      expect(process.env.PATH).not.toContain("node");
      expect(Object.keys(process.env).filter((name) => name.startsWith("LD_"))).toEqual([]);
      expect(await once(fork("/child.cjs"), "message")).toContain(process.version);
      expect(
        nodeSays(`child_process.execFileSync(process.execPath, ["-p", "'grandchild'"]).toString()`),
      ).toBe("grandchild");
      expect((await lookup("localhost", 4)).address).toBe("127.0.0.1");
      if (key === "nginx") expect(execFileSync("sh", ["-c", "nginx -v 2>&1"]).toString()).toContain("nginx/");
    })();
  });

  test("or says why it cannot", async () => {
    const run = (runtime) =>
      failureOf(inContainer({ image: images.busybox, runtime, pull: "never" }, () => {})());
    const opening = `There is no Node in ${images.busybox}, and none could be borrowed from`;
    expect(await run(images.musl)).toContain(
      `${opening} ${images.musl}:\n  ${images.musl} has no Node either.`,
    );
    const major = process.versions.node.split(".")[0];
    expect(await run(`localhost/absent:${major}`)).toMatch(
      /The engine has no image localhost\/absent[^]*set `runtime`/,
    );
  });
});

describe("the wrong architecture", () => {
  test("of an image is named", async () => {
    // The ELF header of a machine that no emulator is registered for.
    const elf = Buffer.concat([Buffer.from("\x7fELF\x02\x01\x01", "latin1"), Buffer.alloc(4096)]);
    const spec = built(`FROM scratch\nCOPY --chmod=755 node /bin/node`, { node: elf });
    const message = await failureOf(inContainer({ ...spec, platform: "linux/s390x" }, () => {})());
    expect(message).toMatch(
      /has the wrong architecture: it is built for linux\/s390x, and the engine runs linux\/\w+/,
    );
  });

  test("for `platform` is named", async () => {
    const spec = { image: images.node20, platform: "linux/s390x", pull: "never" as const };
    expect(await failureOf(inContainer(spec, () => {})())).toMatch(
      /it is built for linux\/\w+, not linux\/s390x/,
    );
  });
});

test("a missing image is named, with no stack of dockerode", async () => {
  const image = `127.0.0.1:${await freePort()}/missing:1`;
  const error = await inContainer(image, () => {})().catch((thrown) => thrown);
  expect(error.message).toMatch(/Cannot pull the image \S+\/missing:1:\n .*refused\nCheck the image's name/);
  expect(error.stack).not.toMatch(/docker-modem|dockerode|HTTP code/);
  expect(error.cause).toBeUndefined();
});
