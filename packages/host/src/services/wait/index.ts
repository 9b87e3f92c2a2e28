import { ContainerError } from "../../errors.js";
import { withLimit } from "../../waiting.js";
import type { ServiceSpec } from "../spec/parse.js";
import type { Wait } from "../spec/types.js";
import { forCommand } from "./command.js";
import { forExit } from "./exit.js";
import { notReady, timedOut } from "./failure.js";
import { forHealthCheck } from "./healthy.js";
import { forHttp } from "./http.js";
import { forLog } from "./log.js";
import { forPort } from "./port.js";
import type { Strategy, Subject } from "./probe.js";
import { forReachable } from "./reachable.js";
import { forPredicate } from "./until.js";

export { notReady } from "./failure.js";
export { untilPublished } from "./published.js";

function strategyOf(wait: Wait): Strategy {
  if ("log" in wait) return forLog(wait.log, wait.count);
  if ("http" in wait) return forHttp(wait.http, wait.port!, wait.status);
  if ("port" in wait) return forPort(wait.port);
  if ("command" in wait) return forCommand(wait.command);
  if ("exit" in wait) return forExit(wait.exit);
  return "until" in wait ? forPredicate(wait.until) : forHealthCheck;
}

/** The TCP ports that none of the waits has shown to be reachable. */
function unproven({ ports, waits }: ServiceSpec): number[] {
  const requested = waits.map((wait) => "http" in wait && wait.port);
  return ports.filter((port) => typeof port === "number").filter((port) => !requested.includes(port));
}

export async function untilReady(
  spec: ServiceSpec,
  started: Omit<Subject, "signal" | "notYet">,
): Promise<void> {
  if (spec.waits.length === 0) return;
  const { container } = started;
  const strategies = [...spec.waits.map(strategyOf), ...unproven(spec).map(forReachable)];
  const exitAt = spec.waits.findIndex((wait) => "exit" in wait);
  let [goal, lastReason, hasFinished] = ["", "", false];
  const notYet = (reason: string): void => void (lastReason = reason);

  const stopped = new AbortController();
  container.untilStopped(stopped.signal).then(
    () => stopped.abort(new ContainerError("it stopped")),
    (error: unknown) => stopped.abort(error),
  );
  try {
    await withLimit({ ms: spec.waitTimeout, message: () => timedOut(spec, lastReason) }, async (limit) => {
      for (const [at, strategy] of strategies.entries()) {
        [goal, lastReason] = [strategy.goal, ""];
        const signal =
          strategy.outlastsContainer || hasFinished ? limit : AbortSignal.any([limit, stopped.signal]);
        await strategy.wait({ ...started, signal, notYet });
        hasFinished ||= at === exitAt;
      }
    });
  } catch (error) {
    throw await notReady(container, spec, goal, error, hasFinished);
  } finally {
    stopped.abort();
  }
}
