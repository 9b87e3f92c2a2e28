import { isContainerError, reasonOf } from "../../errors.js";
import type { ContainerState, ServiceContainer } from "../../container/index.js";
import { abortable, delay } from "../../waiting.js";
import type { Service } from "../spec/types.js";

/** The container that is waited for. */
export interface Subject {
  readonly container: ServiceContainer;
  readonly signal: AbortSignal;
  readonly service: Service;
  readonly state: ContainerState;
  /** Records why the service does not count as ready yet, for the message of a failure. */
  notYet(reason: string): void;
}

export interface Strategy {
  /** Completes "waiting for …". */
  readonly goal: string;
  wait(subject: Subject): Promise<void>;
}

/** Repeats a probe, for what no event announces. It answers `true`, or the reason why not. */
export async function poll(subject: Subject, probe: () => Promise<true | string>): Promise<void> {
  for (let pause = 10; ; pause = Math.min(pause * 1.5, 100)) {
    const answer = await abortable(probe(), subject.signal);
    if (answer === true) return;
    subject.notYet(answer);
    await abortable(delay(pause), subject.signal);
  }
}

/** `fetch` and database clients hide what happened in a cause. */
export function describeError(error: unknown): string {
  const cause = isContainerError(error) ? undefined : (error as Error | undefined)?.cause;
  return cause instanceof Error ? `${reasonOf(error)} (${reasonOf(cause)})` : reasonOf(error);
}
