import type { AnyFunction } from "../../../../agent/src/protocol/roots.js";
import { newAbortController } from "../../unmocked.js";
import type { Suite, Test } from "../binding.js";
import { internal } from "../internals.js";
import { type Origin, type Scope, startFrom } from "../scope.js";
import { Clock } from "./clock.js";

const originals = new WeakMap<object, AnyFunction>();

/** Vitest's function behind one that `onOwnClock` made. */
export function withoutOwnClock(fn: AnyFunction): AnyFunction {
  return originals.get(fn) ?? fn;
}

function isTimed(fn: AnyFunction): boolean {
  return fn.name === "runWithTimeout";
}

/**
 * Runs a body or hook under the same limit as Vitest does, but on a clock that stands still while a container
 * starts. Vitest's own cannot: it fixes the limit at collection, and checks it again when the function returns.
 */
export function onOwnClock(
  timed: AnyFunction,
  kind: Scope["kind"],
  taskOf: (args: unknown[]) => Test | Suite,
  checkResult?: (value: unknown) => void,
): AnyFunction {
  if (originals.has(timed)) return timed;
  let parts: { fn: AnyFunction; limit: number } | undefined;

  const run = (...args: unknown[]): Promise<unknown> => {
    parts ??= isTimed(timed)
      ? { fn: internal(timed, "fn"), limit: internal(timed, "timeout") }
      : { fn: timed, limit: Infinity };
    const { fn, limit } = parts;
    const task = taskOf(args);
    const abort = newAbortController();
    const cancelled = task.type === "test" ? task.context.signal : undefined;
    const onCancel = (): void => abort.abort(cancelled?.reason);
    cancelled?.addEventListener("abort", onCancel);

    const origin: Origin = { task, scope: undefined };
    return new Promise((resolve, reject) => {
      const clock = new Clock(limit, (exceeded) => {
        const error = timeoutError(kind, exceeded, internal(timed, "stackTraceError"));
        abort.abort(error);
        internal<AnyFunction | undefined>(timed, "onTimeout")?.(args, error);
        reject(error);
      });
      origin.scope = { kind, task, clock, signal: abort.signal };
      const result = startFrom(origin, () => callChecked(fn, args, checkResult));
      result.then(
        (value) => (clock.stop(), resolve(value)),
        (error: unknown) => (clock.stop({ check: false }), reject(error)),
      );
    }).finally(() => {
      origin.scope = undefined;
      cancelled?.removeEventListener("abort", onCancel);
    });
  };
  originals.set(run, timed);
  return Object.assign(run, timed);
}

/** Apart from its caller, because the inspector ties whatever awaits a body to the promise that Vitest keeps of it. */
async function callChecked(
  fn: AnyFunction,
  args: unknown[],
  check?: (value: unknown) => void,
): Promise<unknown> {
  const value = await fn(...args);
  check?.(value);
  return value;
}

function timeoutError(kind: Scope["kind"], limit: number, declaration: Error | undefined): Error {
  const error = new Error(
    `${kind === "test" ? "Test" : "Hook"} timed out in ${limit}ms.\nIf this is a long-running ${kind}, ` +
      `pass a timeout value as the last argument or configure it globally with "${kind}Timeout".`,
  );
  if (declaration?.stack) error.stack = declaration.stack.replace(declaration.message, error.message);
  return error;
}
