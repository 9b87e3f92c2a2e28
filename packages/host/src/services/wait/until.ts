import type { Service } from "../types.js";
import { describeError, poll, type Strategy } from "./probe.js";

export function forPredicate(predicate: (service: Service) => unknown): Strategy {
  return {
    goal: "`until` to pass",
    wait: (subject) =>
      poll(subject, async () => {
        try {
          const answer = await predicate(subject.service);
          return answer === undefined || Boolean(answer) || `it returned ${JSON.stringify(answer)}`;
        } catch (error) {
          if (isMistake(error)) throw error;
          return `it threw: ${describeError(error)}`;
        }
      }),
  };
}

/** No wait cures a typing error. `fetch` throws a TypeError too, but with a cause. */
function isMistake(error: unknown): boolean {
  const { name, cause } = (error ?? {}) as Error;
  return name === "ReferenceError" || (name === "TypeError" && cause === undefined);
}
