import { expect, onTestFinished, test } from "vitest";
import { images } from "../../images/names.js";
import { runVitest } from "../harness/project.js";
import { temporaryTag } from "./support/derive.js";
import { docker, unique } from "./support/engine.js";

test("the pool takes entrypoint, hostConfig, envFile, owner, mirror and secrets, and reaps orphans", async () => {
  const [mirror, runtime] = [`localhost/${unique("mirror")}`, unique("node")];
  await docker(["tag", images.node22, `${mirror}/${runtime}`]);
  onTestFinished(async () => void (await docker(["rmi", `${mirror}/${runtime}`])));
  const common = {
    build: { context: "docker", secrets: { token: { environment: "BUILD_TOKEN" } } },
    tag: temporaryTag(),
    envFile: "app.env",
    hostConfig: { ExtraHosts: ["db.test:192.0.2.1"] },
    files: { "/etc/mine": { content: "", owner: "node" } },
    mirror,
    runtime,
    pull: "never",
  };
  const specs = {
    through: { ...common, entrypoint: true, env: { EXPECTED: "/nvm/node 1000" } },
    past: { ...common, env: { EXPECTED: "/.vic-node/node 0" } },
  };
  const run = await runVitest(
    {
      "vitest.config.ts": `import { containerPool } from "vitest-in-container/pool";
        const projects = Object.entries(${JSON.stringify(specs)}).map(([name, spec]) => ({ test: { name, pool: containerPool(spec) } }));
        export default { test: { projects } };`,
      "docker/Dockerfile": `FROM ${images.node20}
        COPY --chmod=755 entry /entry
        RUN --mount=type=secret,id=token wc -c </run/secrets/token >/size && mkdir /nvm && mv /usr/local/bin/node /nvm
        ENTRYPOINT ["/entry"]`,
      "docker/entry": `#!/bin/sh\necho starting\nexec su node -s /bin/sh -c "PATH=/nvm:$PATH; exec $*"`,
      "app.env": "FROM_FILE=yes",
      "a.test.ts": `import { execSync } from "node:child_process";
        import * as fs from "node:fs";
        import { expect, test, vi } from "vitest";
        test("sees the options", { timeout: 30_000 }, async () => {
          expect(process.execPath + " " + process.getuid()).toBe(process.env.EXPECTED);
          expect([process.env.FROM_FILE, fs.statSync("/etc/mine").uid, fs.readFileSync("/size", "utf8")]).toEqual(["yes", 1000, "7\\n"]);
          expect(fs.readFileSync("/etc/hosts", "utf8")).toContain("db.test");
          fs.writeFileSync("written", "");
          const pid = Number(execSync("sleep 100 >/dev/null 2>&1 & echo $!"));
          process.kill(pid, "SIGKILL");
          await vi.waitFor(() => expect(() => process.kill(pid, 0)).toThrow("ESRCH"), 10_000);
        });`,
    },
    { env: { BUILD_TOKEN: "hunter2" } },
  );
  expect(
    run.tests.map(({ status }) => status),
    run.output,
  ).toEqual(["passed", "passed"]);
  expect(run.output.match(/was borrowed from .*`entrypoint: true`/g)).toHaveLength(1);
});
