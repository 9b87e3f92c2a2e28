import { ContainerError } from "../../errors.js";
import type { Strategy, Subject } from "./probe.js";

export function forLog(pattern: string | RegExp, count = 1): Strategy {
  // Unlike `test`, `search` keeps no state in a global RegExp.
  const matches = (line: string): boolean =>
    typeof pattern === "string" ? line.includes(pattern) : line.search(pattern) >= 0;
  const shown = typeof pattern === "string" ? JSON.stringify(pattern) : String(pattern);

  const seesEnough = async ({ container, since, signal, notYet }: Subject): Promise<boolean> => {
    let seen = 0;
    const enough = new AbortController();
    const onLine = (line: string): void => {
      if (!matches(line)) return;
      if (++seen >= count) enough.abort();
      else notYet(`seen ${seen} of ${count}`);
    };
    try {
      await container.followLogs({ since, onLine }, AbortSignal.any([signal, enough.signal]));
    } catch (error) {
      if (seen < count) throw error;
    }
    return seen >= count;
  };
  return {
    goal: `${count === 1 ? "a log line" : `${count} log lines`} with ${shown}`,
    outlastsContainer: true,
    async wait(subject) {
      if (!(await seesEnough(subject))) throw new ContainerError("its logs ended");
    },
  };
}
