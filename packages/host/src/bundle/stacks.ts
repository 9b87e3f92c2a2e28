import { dirname, resolve } from "node:path";
import { type EncodedSourceMap, TraceMap, traceSegment } from "@jridgewell/trace-mapping";
import { SCRIPT_PREFIX } from "../../../shared/src/modules/names.js";
import { Lines } from "./lines.js";
import { memo } from "./memo.js";
import type { ModuleSource, ShippedScript } from "./types.js";

/** From a line and column in the container, both from 0, to `file:line:column` on the host. */
export type Locate = (line: number, column: number) => string | undefined;

const FRAME = /^\s+at .*$/gm;
const LOCATION = new RegExp(`(?<=at |at async |\\()(${SCRIPT_PREFIX}.{1,2000}?):(\\d+):(\\d+)(?=\\)|$)`);
const LONGEST_FRAME = 4000;
/** For generated code. Vitest hides frames in its own folder, but some features count frames, so it stays. */
const HIDDEN = "/vitest/dist/bundle.js:1:1";

export function rewriteFrames(stack: string, locatorOf: (script: string) => Locate | undefined): string {
  const rewrite = (found: string, script: string, line: string, column: string): string => {
    const locate = locatorOf(script);
    return locate ? (locate(Number(line) - 1, Number(column) - 1) ?? HIDDEN) : found;
  };
  return stack
    .split("\n")
    .map((line) =>
      line.length < LONGEST_FRAME ? line.replace(FRAME, (frame) => frame.replace(LOCATION, rewrite)) : line,
    )
    .join("\n");
}

const lines = new WeakMap<object, Lines>();
const traces = new WeakMap<EncodedSourceMap, TraceMap>();

/** Vitest's worker maps a frame to the source as the error is made, so the source is where it must lead. */
export function locateIn(script: ShippedScript, sourceMap: ModuleSource["sourceMap"]): Locate {
  return (shippedLine, shippedColumn) => {
    const shipped = memo(lines, script, () => new Lines(script.code)).offset(shippedLine, shippedColumn);
    const offset = shipped !== undefined && script.lowered ? script.lowered.position(shipped) : shipped;
    if (offset === undefined) return undefined;
    const excerpt = script.excerpts.find(({ start, length }) => offset >= start && offset < start + length);
    if (!excerpt) return undefined;

    const { from } = excerpt;
    const host = memo(lines, from, () => new Lines(from.source)).position(
      offset - excerpt.start + excerpt.fromStart,
    );
    const column = host.line === 0 ? Math.max(0, host.column - from.wrapperLength) : host.column;
    const map = sourceMap(from.moduleId);
    const segment =
      map &&
      traceSegment(
        memo(traces, map, () => new TraceMap(map)),
        host.line,
        column,
      );
    if (!map || !segment || segment.length === 1) return `${from.moduleId}:${host.line + 1}:${column + 1}`;
    const file = resolve(dirname(fileOf(from.moduleId)), map.sources[segment[1]] ?? "");
    return `${slash(file)}:${segment[2] + 1}:${segment[3] + 1}`;
  };
}

/** A module's id without its query. */
export function fileOf(id: string): string {
  return id.replace(/[?#].*$/, "");
}

export function slash(path: string): string {
  return process.platform === "win32" ? path.replaceAll("\\", "/") : path;
}
