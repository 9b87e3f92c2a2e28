import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { createProject, type Files, type RunOptions, type VitestRun } from "../test/harness/project.js";

/** A Vitest project, or the arguments of the floor's script. */
export type Contender = { files: Files } | { floor: string[] };

export async function runToGreen(
  project: ReturnType<typeof createProject>,
  options?: RunOptions,
): Promise<VitestRun> {
  const run = await project.run(options);
  if (run.exitCode !== 0 || run.report.numPassedTests === 0)
    throw new Error(`A benchmark suite failed:\n${run.output}`);
  return run;
}

/** The median milliseconds from start to exit of each contender. They take turns, after one round that is not counted. */
export async function race<Name extends string>(
  contenders: Record<Name, Contender>,
  rounds: number,
  signal: AbortSignal,
): Promise<Record<Name, number>> {
  const entries = Object.entries<Contender>(contenders).map(([name, contender]) => ({
    name,
    contender,
    project: "files" in contender ? createProject(contender.files) : undefined,
    times: [] as number[],
  }));
  try {
    for (let round = 0; round <= rounds; round++) {
      for (const { contender, project, times } of round % 2 ? entries.toReversed() : entries) {
        signal.throwIfAborted();
        const start = performance.now();
        if ("floor" in contender) {
          await promisify(execFile)(process.execPath, [
            join(import.meta.dirname, "floor.mjs"),
            ...contender.floor,
          ]);
        } else await runToGreen(project!);
        if (round > 0) times.push(performance.now() - start);
      }
    }
  } finally {
    for (const { project } of entries) project?.[Symbol.dispose]();
  }
  for (const { name, times } of entries) {
    const [least, most] = [Math.min(...times), Math.max(...times)].map(Math.round);
    console.log(`  ${name}: ${Math.round(median(times))} ms (${least} to ${most}, ${rounds} runs)`);
  }
  return Object.fromEntries(entries.map(({ name, times }) => [name, median(times)])) as Record<Name, number>;
}

function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}
