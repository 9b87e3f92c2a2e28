import { execFile } from "node:child_process";
import { join } from "node:path";
import { promisify } from "node:util";
import { createProject, type Files, type RunOptions, type VitestRun } from "../test/harness/project.js";

export type Project = ReturnType<typeof createProject>;
export type Comparison = (signal: AbortSignal) => Promise<void>;

/** A Vitest project, or the arguments of the floor's script. */
export type Contender = { files: Files } | { floor: string[] };

export async function runToGreen(project: Project, options?: RunOptions): Promise<VitestRun> {
  const run = await project.run(options);
  if (run.exitCode !== 0 || run.report.numPassedTests === 0)
    throw new Error(`A benchmark suite failed:\n${run.output}`);
  return run;
}

export function verdict(what: string, value: number, sign: "≥" | "≤", target: number): void {
  const met = sign === "≥" ? value >= target : value <= target;
  console.log(`  ${met ? "met   " : "MISSED"} ${what}: ${value.toFixed(2)} (target ${sign} ${target})`);
}

/** The median milliseconds of each piece of work. They take turns, after one round that is not counted. */
export async function raceWork<Name extends string>(
  works: Record<Name, () => Promise<unknown>>,
  rounds: number,
  signal: AbortSignal,
): Promise<Record<Name, number>> {
  const entries = Object.entries<() => Promise<unknown>>(works).map(([name, work]) => ({
    name,
    work,
    times: [] as number[],
  }));
  for (let round = 0; round <= rounds; round++) {
    for (const { work, times } of round % 2 ? entries.toReversed() : entries) {
      signal.throwIfAborted();
      const start = performance.now();
      await work();
      if (round > 0) times.push(performance.now() - start);
    }
  }
  for (const { name, times } of entries) {
    const [least, most] = [Math.min(...times), Math.max(...times)].map(Math.round);
    console.log(`  ${name}: ${Math.round(median(times))} ms (${least} to ${most}, ${rounds} runs)`);
  }
  return Object.fromEntries(entries.map(({ name, times }) => [name, median(times)])) as Record<Name, number>;
}

/** The same for whole runs, from start to exit. */
export async function race<Name extends string>(
  contenders: Record<Name, Contender>,
  rounds: number,
  signal: AbortSignal,
): Promise<Record<Name, number>> {
  const projects: Project[] = [];
  const workOf = (contender: Contender): (() => Promise<unknown>) => {
    if ("floor" in contender)
      return () =>
        promisify(execFile)(process.execPath, [join(import.meta.dirname, "floor.mjs"), ...contender.floor]);
    const project = createProject(contender.files);
    projects.push(project);
    return () => runToGreen(project);
  };
  try {
    const works = Object.entries<Contender>(contenders).map(([name, contender]) => [name, workOf(contender)]);
    return await raceWork<Name>(Object.fromEntries(works), rounds, signal);
  } finally {
    for (const project of projects) project[Symbol.dispose]();
  }
}

export function median(values: readonly number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}
