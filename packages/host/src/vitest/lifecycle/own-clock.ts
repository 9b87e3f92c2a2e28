import type { AnyFunction } from "../../../../shared/src/protocol/roots.js";
import type { Suite, Test } from "../binding.js";
import { internal, internalsOfEach } from "../internals/closures.js";
import { type Origin, type Scope, startFrom } from "../scope.js";
import { Clock } from "../clock.js";

const originals = new WeakMap<object, AnyFunction>();

/** Vitest's function behind one that `onOwnClock` made. */
export function withoutOwnClock(fn: AnyFunction): AnyFunction {
  return originals.get(fn) ?? fn;
}

function isTimed(fn: AnyFunction): boolean {
  return fn.name === "runWithTimeout";
}

/** What Vitest's timer was given. */
interface Parts {
  readonly fn: AnyFunction;
  readonly timeout: number;
}

const knownParts = new WeakMap<AnyFunction, Parts>();

/** `upcoming` gives functions that will be needed soon, which are cheaper to look into together. */
export function readAhead(timed: AnyFunction, upcoming: () => AnyFunction[] = () => []): void {
  if (!isTimed(timed) || knownParts.has(timed)) return;
  const all = [timed, ...upcoming().filter(isTimed)];
  internalsOfEach<Parts>(all, ["fn", "timeout"]).forEach((parts, at) => knownParts.set(all[at]!, parts));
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

  const run = (...args: unknown[]): Promise<unknown> => {
    readAhead(timed);
    const { fn, timeout } = knownParts.get(timed) ?? { fn: timed, timeout: Infinity };
    const task = taskOf(args);
    const abort = new AbortController();
    const cancelled = task.type === "test" ? task.context.signal : undefined;
    const onCancel = (): void => abort.abort(cancelled?.reason);
    cancelled?.addEventListener("abort", onCancel);

    const origin: Origin = { task, scope: undefined };
    return new Promise((resolve, reject) => {
      const clock = new Clock(timeout, (exceeded) => {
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
