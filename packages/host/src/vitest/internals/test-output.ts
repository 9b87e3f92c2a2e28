import type { RunnerTask } from "vitest";
import type { OutputStream } from "../../channel/output-relay.js";
import { workerState } from "./worker.js";

/** Prints under a task, whichever is running now. It goes past `console.log`, which the test may have spied on. */
export function printUnder(task: RunnerTask | undefined, stream: OutputStream, text: string): void {
  const state = workerState();
  const current = state.current;
  state.current = task ?? current;
  try {
    const intercepted = Reflect.get(console, `_${stream}`) as NodeJS.WritableStream | undefined;
    (intercepted ?? process[stream]).write(text);
  } finally {
    state.current = current;
  }
}
