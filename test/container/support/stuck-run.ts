import { expect } from "vitest";
import { createProject, header, type Files, type RunOptions } from "../../harness/project.js";
import { eventually } from "./engine.js";

/** What a test file can use, besides `header`. `stuck(spec)` is a test body that says where it runs and never ends. */
const prelude = `${header}
  import { writeFileSync } from "node:fs";
  import { hostname } from "node:os";
  writeFileSync("worker.pid", String(process.pid));
  const stuck = (spec) => inContainer(spec, () => {
    console.log("running in " + hostname());
    return new Promise(() => setInterval(() => {}, 1000));
  });`;

/** Starts Vitest on one file, and lets a test act while that is in the middle of its work. */
export function startStuckRun(source: string, { args = [], env }: RunOptions = {}, otherFiles: Files = {}) {
  const project = createProject({ "stuck.test.ts": prelude + source, ...otherFiles });
  const vitest = project.start({ args: ["run", "--testTimeout=600000", ...args], env });
  const containers = () => [...vitest.output().matchAll(/running in ([\da-f]{12})/g)].map(([, id]) => id);
  return {
    ...vitest,
    /** Resolves once as many bodies run, to their containers. */
    async running(count = 1) {
      await eventually(() => containers().length >= count || vitest.child.exitCode !== null).toBe(true);
      expect(containers(), vitest.output()).toHaveLength(count);
      return containers();
    },
    workerPid: () => Number(project.read("worker.pid")),
    [Symbol.dispose]: project[Symbol.dispose],
  };
}
