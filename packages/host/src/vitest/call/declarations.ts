import type { AnyFunction } from "../../../../shared/src/protocol/roots.js";
import { binding, type Collector, type Suite, type Test } from "../binding.js";
import { internal } from "../internals/closures.js";
import { withoutOwnClock } from "../lifecycle/own-clock.js";

/** A test's or suite's function as the user gave it, and the row that `each` or `for` calls it with. */
export interface Declaration {
  readonly fn: AnyFunction;
  readonly row?: { readonly value: unknown };
}

const declarations = new WeakMap<Test | Suite, Declaration | undefined>();

export function declarationOf(task: Test | Suite): Declaration | undefined {
  if (!declarations.has(task)) {
    const fn = task.type === "test" ? handlerOf(task) : factoryOf(task);
    declarations.set(task, fn && withRow(fn));
  }
  return declarations.get(task);
}

/** The rows of the `describe.each` blocks around a task, nearest first. */
export function enclosingRows(task: Test | Suite | undefined): unknown[] {
  const rows: unknown[] = [];
  for (let suite = task?.type === "test" ? task.suite : task; suite; suite = suite.suite) {
    const row = declarationOf(suite)?.row;
    if (row) rows.push(row.value);
  }
  return rows;
}

/** The tests that will run after this one, in order, up to the end of the file. */
export function* testsAfter(test: Test): Generator<Test> {
  for (let task: Test | Suite = test; task !== test.file; task = task.suite ?? test.file) {
    const siblings = (task.suite ?? test.file).tasks;
    for (let at = siblings.indexOf(task) + 1; at < siblings.length; at++) yield* testsIn(siblings[at]!);
  }
}

function* testsIn(task: Test | Suite): Generator<Test> {
  if (task.mode !== "run" && task.mode !== "queued") return;
  if (task.type === "test") yield task;
  else for (const child of task.tasks) yield* testsIn(child);
}

/** Vitest wraps a handler for its time limit, cancellation, unawaited assertions and, innermost, its fixtures. */
function handlerOf(test: Test): AnyFunction | undefined {
  let fn: AnyFunction | undefined = binding().vitest.TestRunner.getTestFn(test);
  if (!fn) return undefined;
  fn = withoutOwnClock(fn);
  for (let depth = 0; depth < 8; depth++) {
    const isInnermost = sourceOf(fn).startsWith("async (hookContext)");
    fn = internal<AnyFunction>(fn, "fn");
    if (isInnermost) return fn;
  }
  return undefined;
}

function factoryOf(suite: Suite): AnyFunction | undefined {
  const pending = [...(binding().collectors.get(suite.file.filepath) ?? [])] as Collector[];
  for (const collector of pending) {
    if (collector.type !== "collector") continue;
    if (collector.suite === suite) return internal(collector.collect, "factory");
    for (const child of collector.tasks) pending.push(child as Collector);
  }
  return undefined;
}

function withRow(fn: AnyFunction): Declaration {
  const [, spread, name] =
    /^\((?:ctx)?\) => handler\((\.\.\.)?(items?|i)(?:, ctx)?\)$/.exec(sourceOf(fn)) ?? [];
  if (!name) return { fn };
  const row = internal<unknown>(fn, name);
  return { fn: internal(fn, "handler"), row: { value: spread ? (row as unknown[])[0] : row } };
}

function sourceOf(fn: AnyFunction): string {
  return Function.prototype.toString.call(fn);
}
