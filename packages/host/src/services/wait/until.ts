import { delay } from "../../waiting.js";
import type { Service } from "../spec/types.js";
import { describeError, poll, type Strategy } from "./probe.js";

const patienceMs = 5000;

export function forPredicate(predicate: (service: Service) => unknown): Strategy {
  const ask = async (service: Service): Promise<true | string> => {
    try {
      const answer = await predicate(service);
      return answer === undefined || Boolean(answer) || `it returned ${JSON.stringify(answer)}`;
    } catch (error) {
      if (isMistake(error)) throw error;
      return `it threw: ${describeError(error)}`;
    }
  };
  return {
    goal: "`until` to pass",
    wait(subject) {
      // A client that the engine's proxy hangs up on may never settle; Node 20's `fetch` is one.
      // So a silent attempt is followed by another, and still counts if it passes later.
      let passed = false;
      return poll(subject, async () => {
        const asking = ask(subject.service).then((answer) => ((passed ||= answer === true), answer));
        const silence = delay(patienceMs, { keepAlive: false }).then(() => "it gave no answer");
        const answer = await Promise.race([asking, silence]);
        return passed || answer;
      });
    },
  };
}

/** No wait cures a typing error. `fetch` throws a TypeError too, but with a cause. */
function isMistake(error: unknown): boolean {
  const { name, cause } = (error ?? {}) as Error;
  return name === "ReferenceError" || (name === "TypeError" && cause === undefined);
}
