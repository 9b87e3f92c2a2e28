import { ContainerError, indent, isContainerError, printable, reasonOf } from "../../errors.js";
import type { ContainerState, ServiceContainer } from "../../container/index.js";
import { attempt, withLimit } from "../../waiting.js";
import type { ServiceSpec } from "../spec/parse.js";
import type { Service, Wait } from "../spec/types.js";
import { forCommand } from "./command.js";
import { forHealthCheck } from "./healthy.js";
import { forHttp } from "./http.js";
import { forLog } from "./log.js";
import { forPort } from "./port.js";
import type { Strategy } from "./probe.js";
import { forPredicate } from "./until.js";

function strategyOf(wait: Wait): Strategy {
  if ("log" in wait) return forLog(wait.log, wait.count);
  if ("http" in wait) return forHttp(wait.http, wait.port!, wait.status);
  if ("port" in wait) return forPort(wait.port);
  if ("command" in wait) return forCommand(wait.command);
  return "until" in wait ? forPredicate(wait.until) : forHealthCheck;
}

export async function untilReady(
  container: ServiceContainer,
  spec: ServiceSpec,
  { service, state }: { service: Service; state: ContainerState },
): Promise<void> {
  if (spec.waits.length === 0) return;
  let [goal, lastReason] = ["", ""];
  const notYet = (reason: string): void => void (lastReason = reason);
  const over = new AbortController();
  container.untilStopped(over.signal).then(
    () => over.abort(new ContainerError("it stopped")),
    (error: unknown) => over.abort(error),
  );
  const message = (): string =>
    `${spec.waitTimeout / 1000} s passed${lastReason && `, and ${lastReason}`}.\n` +
    "If it only needs longer, raise `waitTimeout`";

  try {
    await withLimit({ ms: spec.waitTimeout, message, signal: over.signal }, async (signal) => {
      for (const strategy of spec.waits.map(strategyOf)) {
        [goal, lastReason] = [strategy.goal, ""];
        await strategy.wait({ container, signal, service, state, notYet });
      }
    });
  } catch (error) {
    throw await notReady(container, spec, goal, error);
  } finally {
    over.abort();
  }
}

/** The error for a service that failed to become ready. An exit explains whatever else went wrong. */
export async function notReady(
  container: ServiceContainer,
  spec: ServiceSpec,
  goal: string,
  error?: unknown,
): Promise<Error> {
  const state = await attempt(5000, (signal) => container.state(signal));
  const reason =
    state?.running === false
      ? `it exited with code ${state.exitCode}${state.outOfMemory ? ", out of memory" : ""}`
      : printable(reasonOf(error ?? "it stopped")).replace(/\.$/, "");
  return new ContainerError(
    `The service ${spec.label} did not become ready. While waiting for ${goal}: ${reason}.\n` +
      `Its last log lines:\n${indent((await container.lastLogLines(20)) ?? "(they cannot be read)")}`,
    error === undefined || isContainerError(error) ? undefined : { cause: error },
  );
}
