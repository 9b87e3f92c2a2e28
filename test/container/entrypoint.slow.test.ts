import { execSync, spawn } from "node:child_process";
import { once } from "node:events";
import * as fs from "node:fs";
import { expect, test, vi } from "vitest";
import { inContainer } from "vitest-in-container";
import { images } from "../../images/names.js";
import { built } from "./support/derive.js";
import { failureOf } from "./support/engine.js";

/** As nvm and gosu have it: only the entrypoint knows where Node is, and it drops root. */
const nvmLike = () =>
  built(
    `FROM ${images.node20}
     COPY --chmod=755 entry /entry
     RUN mkdir /nvm && mv /usr/local/bin/node /nvm/node
     ENTRYPOINT ["/entry"]`,
    {
      entry: `#!/bin/sh
        echo "starting"; cat >/dev/null
        while :; do echo "noise from the background"; sleep 0.02; done &
        export GREETING=hello NODE_OPTIONS=--no-warnings
        exec su node -s /bin/sh -c "PATH=/nvm:$PATH; exec $*"`,
    },
  );

const facts = () => {
  const write = () => {
    try {
      fs.writeFileSync("/etc/written", "");
      return "written";
    } catch (error) {
      return error.code;
    }
  };
  return [process.execPath, process.getuid!(), process.env.GREETING, process.env.NODE_OPTIONS, write()];
};

test("an entrypoint sets PATH and variables, drops root, reads stdin and goes on printing", async ({
  task,
}) => {
  const image = nvmLike();
  // No Node is borrowed, so `runtime` need not exist.
  const through = { ...image, entrypoint: true, runtime: "localhost/absent", pull: "never" as const };
  expect(await inContainer(through, facts)()).toEqual([
    "/nvm/node",
    1000,
    "hello",
    "--no-warnings",
    "EACCES",
  ]);
  expect(task.annotations).toEqual([]);

  const seen = await inContainer({ ...image, runtime: images.node22 }, facts)();
  expect(seen).toEqual(["/.vic-node/node", 0, undefined, undefined, "written"]);
  expect(task.annotations[0].message).toMatch(
    /was borrowed from .*Its ENTRYPOINT did not run.*`entrypoint: true`/,
  );
  expect(await failureOf(inContainer({ ...through, entrypoint: false }, facts)())).toMatch(
    /none could be borrowed[^]*`entrypoint: true`/,
  );
});

test("an array replaces it, on a borrowed Node under a read-only root, and 4 MiB pass unharmed", async () => {
  const entrypoint = ["sh", "-c", 'export GREETING="$0"; "$@" & wait', "a 'b' $c"];
  const spec = { image: images.busybox, runtime: images.node22, readOnly: true, entrypoint };
  const sent = Buffer.from(Array.from({ length: 4 << 20 }, (_, index) => index % 251));
  const [seen, bytes] = await inContainer(spec, (given) => [facts(), given] as const)(sent);
  expect(seen).toEqual(["/.vic-node/node", 0, "a 'b' $c", undefined, "EROFS"]);
  expect(sent.equals(bytes)).toBe(true);
});

test("one that is a Node program works in an image without a shell", async () => {
  const program = `process.env.GREETING = "hello"; process.env.NODE_OPTIONS = "--no-warnings";
    require("child_process").spawnSync(process.argv[2], process.argv.slice(3), { stdio: "inherit" });`;
  const files = { "/entry.cjs": { content: program } };
  const spec = { image: images.distroless, files, entrypoint: ["/nodejs/bin/node", "/entry.cjs"] };
  expect(await inContainer(spec, facts)()).toEqual([
    "/nodejs/bin/node",
    65532,
    "hello",
    "--no-warnings",
    "EACCES",
  ]);
});

test("an entrypoint that does not run its arguments is named", async () => {
  const run = (entrypoint) => failureOf(inContainer({ image: images.node20, entrypoint }, () => {})());
  expect(await run(["sh", "-c", 'echo "set DB_URL first"; exit 3; "$@"'])).toMatch(
    /entrypoint of \S+ did not run its arguments.* exit code 3, after this output:\n {2}set DB_URL first/,
  );
  expect(await run(["/bin/sh", "-c", "node server.js"])).toContain("is in shell form");
});

test.concurrent.for([
  { image: images.node20 },
  { image: images.distroless, readOnly: true, entrypoint: true },
  { image: images.scratch, runtime: images.node22 },
])("a killed orphan goes away in $image", (spec) =>
  inContainer(spec, async () => {
    const daemon = `const child = child_process.spawn(process.execPath, ["-e", "setTimeout(() => {}, 1e6)"], { stdio: "ignore" });
      child.unref(); console.log(child.pid)`;
    const parent = spawn(process.execPath, ["-e", daemon]);
    const [[output]] = await Promise.all([once(parent.stdout, "data"), once(parent, "exit")]);
    const pid = Number(String(output));
    process.kill(pid, "SIGKILL");
    await vi.waitFor(() => expect(() => process.kill(pid, 0)).toThrow("ESRCH"), 10_000);
  })(),
);

test("a Node for another machine is named, although the image has a shell to trip over it", async () => {
  const elf = Buffer.concat([Buffer.from("\x7fELF\x02\x01\x01", "latin1"), Buffer.alloc(4096)]);
  const files = { "/bin/node": { content: elf, mode: 0o755 } };
  expect(await failureOf(inContainer({ image: images.busybox, files }, () => execSync("true"))())).toMatch(
    /the Node in \S+ has the wrong architecture/,
  );
});
