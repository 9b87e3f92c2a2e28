import { randomUUID } from "node:crypto";
import { writeFileSync } from "node:fs";
import { isAbsolute, join, relative } from "node:path";
import { pathToFileURL } from "node:url";
import { memo } from "../../bundle/memo.js";
import type { Bundle, HostScript } from "../../bundle/types.js";
import { worker } from "../modules/runner.js";
import { field, isCount, items, type Phase } from "./counts.js";
import { type Range, toHostFunction } from "./v8-ranges.js";

interface FunctionCoverage {
  readonly functionName: string;
  readonly isBlockCoverage: boolean;
  readonly ranges: Range[];
}

interface Tally {
  readonly url: string;
  readonly startOffset: number;
  /** By a function's extent, then by the extents of its blocks. Equal shapes add up, so memory stays flat. */
  readonly functions: Map<string, Map<string, FunctionCoverage>>;
}

const tallies = new Map<string, Tally>();

export function mergeV8(untrusted: unknown, bundle: Bundle, phase: Phase): void {
  for (const entry of items(untrusted)) {
    const url = field(entry, "url");
    const script = typeof url === "string" ? bundle.script(url) : undefined;
    for (const counted of script ? items(field(entry, "functions")) : []) {
      const ranges = items(field(counted, "ranges"));
      const found = ranges.every(isRange) && toHostFunction(script!, ranges);
      if (found) tally(found.from, found.ranges, field(counted, "isBlockCoverage") === true, phase);
    }
  }
}

function isRange(value: unknown): value is Range {
  return ["startOffset", "endOffset", "count"].every((key) => isCount(field(value, key)));
}

function tally(from: HostScript, ranges: Range[], isBlockCoverage: boolean, phase: Phase): void {
  if (!isAbsolute(from.moduleId) || from.moduleId.includes("/node_modules/")) return;
  const { functions } = memo(tallies, from.moduleId, () => ({
    url: pathToFileURL(from.moduleId).href,
    startOffset: from.wrapperLength,
    functions: new Map(),
  }));
  const extents = ranges.map(({ startOffset, endOffset }) => `${startOffset}-${endOffset}`);
  const shapes = memo(functions, extents[0]!, () => new Map<string, FunctionCoverage>());
  const shape = `${phase} ${isBlockCoverage} ${extents.join()}`;
  const known = shapes.get(shape);
  if (!known) shapes.set(shape, { functionName: "", isBlockCoverage, ranges });
  for (const [index, range] of known?.ranges.entries() ?? []) {
    const { count } = ranges[index]!;
    range.count = phase === "running" ? range.count + count : Math.max(range.count, count);
  }
}

/** Reports the counts as those of one more test file, which Vitest's provider merges like any other. */
export async function flushV8(): Promise<void> {
  if (tallies.size === 0) return;
  const result = [...tallies.values()].flatMap(({ url, startOffset, functions }) => {
    // A function may appear only once in a script's coverage.
    const layers: FunctionCoverage[][] = [];
    for (const shapes of functions.values()) {
      for (const [index, shape] of [...shapes.values()].entries()) (layers[index] ??= []).push(shape);
    }
    return layers.map((layer) => ({ scriptId: "0", url, startOffset, functions: layer }));
  });
  tallies.clear();

  const { config, ctx, environment, filepath, rpc } = worker();
  // Vitest 5 takes the name of a file, and Vitest 4 the data.
  const folder = config.coverage?.coverageFilesDirectory;
  const file = folder && join(folder, `coverage-${randomUUID()}.json`);
  if (file) writeFileSync(file, JSON.stringify({ result }));
  await rpc.onAfterSuiteRun({
    coverage: file ?? { result },
    testFiles: [relative(config.root, filepath), "in containers"],
    environment: environment.viteEnvironment || environment.name,
    projectName: ctx.projectName,
  });
}
