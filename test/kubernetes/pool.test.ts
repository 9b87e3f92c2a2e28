import { once } from "node:events";
import { createServer, type ServerResponse } from "node:http";
import type { AddressInfo } from "node:net";
import { describe, expect, test } from "vitest";
import { images } from "../../images/names.js";
import { createProject } from "../harness/project.js";
import { expectParity, filesIn, poolConfig } from "../pool/support.js";
import { createNamespace } from "./admin.js";
import { command } from "./command.js";

/** Files that each leave an output with their Node's major version and their pod's name. */
const filesThatSayWhere = (count: number, more = "") =>
  Object.fromEntries(
    Array.from({ length: count }, (_, at) => [
      `${at}.test.ts`,
      `import { test } from "vitest"; import * as fs from "node:fs"; import { hostname } from "node:os";
       test("${at}", { timeout: 200_000 }, async () => {
         ${more}
         fs.mkdirSync("out", { recursive: true });
         fs.writeFileSync("out/${at}" + process.version.slice(0, 3), hostname());
       });`,
    ]),
  );

describe.concurrent("the pool in pods", { timeout: 400_000 }, () => {
  // Node words some errors and counts some blocks by its version.
  const image = images[`node${Number.parseInt(process.versions.node)}` as "node20"] ?? images.node26;

  test.for([
    {
      how: "as a plain user with a read-only root",
      spec: { user: "1000", readOnly: true, mounts: { "/tmp": { tmpfs: true } } },
      args: ["--coverage.provider=v8"],
      updated: 0,
    },
    {
      how: "with istanbul and --update",
      spec: {},
      args: ["--coverage.provider=istanbul", "--update"],
      updated: 2,
    },
  ])("reports what the host reports, $how", async ({ spec, args, updated }) => {
    const namespace = await createNamespace();
    using recording = await namespace.recordPods();
    const preamble = `process.env.KUBECONFIG = "${namespace.env.KUBECONFIG}";`;
    const { coverage, snapshots } = await expectParity(
      JSON.stringify({ image, kubernetes: true, ...spec }),
      ["--coverage", ...args],
      preamble,
    );
    expect(Object.values(coverage["/project/src/price.ts"].s)).toContain(3);
    expect(snapshots).toMatchObject({ added: 3, updated });
    expect(recording.all()).not.toEqual([]);
    await namespace.emptied();
  });

  test("`run --kubernetes` gives each file in flight a pod, reuses the pods, and installs in each", async () => {
    const namespace = await createNamespace();
    using recording = await namespace.recordPods();
    const install = "mkdir -p node_modules/made && echo 'module.exports = 42' > node_modules/made/index.js";
    await using meeting = await startMeeting(2);
    using project = createProject({
      "vitest.config.ts": "export default {}",
      ...filesThatSayWhere(
        6,
        `if ((await import("node:module")).createRequire(import.meta.url)("made") !== 42) throw new Error("not installed"); await fetch("http://localhost:${meeting.port}");`,
      ),
    });
    const own = [
      "--kubernetes",
      `--image=${images.node22}`,
      "--output=out",
      `--install=${install}`,
      `--host-port=${meeting.port}`,
    ];
    const { code, output } = await command(["run", ...own, "--", "--maxWorkers=2"], namespace.env, {
      root: `${project.dir}/../node_modules/vitest-in-container`,
      cwd: project.dir,
    });
    expect(code, output).toBe(0);
    const places = Object.values(filesIn(`${project.dir}/out`));
    expect(places).toHaveLength(6);
    expect(new Set(places).size).toBe(2);
    expect(new Set(recording.all().map(({ metadata }) => metadata.name))).toEqual(new Set(places));
    await namespace.emptied();
  });

  test("a matrix runs whole in a quota of one pod, with more files in flight than that", async () => {
    const namespace = await createNamespace();
    await namespace.setQuota({ pods: "1" });
    const specs = [images.node20, images.node22].map((image) => ({
      image,
      kubernetes: true,
      outputs: ["out"],
    }));
    using project = createProject({
      "vitest.config.ts": poolConfig(`maxWorkers: 3, projects: containerProjects(${JSON.stringify(specs)})`),
      ...filesThatSayWhere(4),
    });
    const run = await project.run({ env: namespace.env });
    expect(run.exitCode, run.output).toBe(0);
    expect(run.output).toContain("is waiting for room in the quota small");
    const places = Object.values(filesIn(`${project.dir}/out`));
    expect([places.length, new Set(places).size]).toEqual([8, 2]);
    await namespace.emptied();
  });

  test("a pod that is lost fails its file only, and a missing image fails its project once", async () => {
    const namespace = await createNamespace();
    const specs = [images.node22, "localhost/absent:1"].map((image) => ({
      image,
      kubernetes: true,
      pull: "never",
    }));
    using project = createProject({
      "vitest.config.ts": poolConfig(`maxWorkers: 1, projects: containerProjects(${JSON.stringify(specs)})`),
      ...filesThatSayWhere(2),
      // Vitest begins with the largest file.
      "kills.test.ts": `import { test } from "vitest"; ${" ".repeat(1000)}
        test("kills", async () => { process.kill(process.ppid, "SIGKILL"); await new Promise(() => {}); }, 200_000);`,
    });
    const run = await project.run({ env: namespace.env });
    expect(run.statuses, run.output).toMatchObject({ 0: "passed", 1: "passed" });
    expect(run.report.testResults.filter(({ status }: any) => status === "failed")).toHaveLength(2);
    expect(run.output).toContain("the pod's container was killed with exit code 137");
    const lacks = run.report.testResults.filter(({ message }: any) =>
      message.includes("its node lacks localhost/absent:1"),
    );
    expect(lacks).toHaveLength(1);
    await namespace.emptied();
  });
});

/** Answers no request until so many have come, which shows that they were in flight together. */
async function startMeeting(size: number) {
  const waiting: ServerResponse[] = [];
  const server = createServer((_, response) => {
    if (waiting.push(response.setHeader("Connection", "close")) >= size) for (const one of waiting) one.end();
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    port: (server.address() as AddressInfo).port,
    [Symbol.asyncDispose]: () => server[Symbol.asyncDispose](),
  };
}
