import { ContainerError } from "../../errors.js";
import type { Strategy } from "./probe.js";

export function forLog(pattern: string | RegExp, count = 1): Strategy {
  // Unlike `test`, `search` keeps no state in a global RegExp.
  const matches = (line: string): boolean =>
    typeof pattern === "string" ? line.includes(pattern) : line.search(pattern) >= 0;
  const shown = typeof pattern === "string" ? JSON.stringify(pattern) : String(pattern);
  return {
    goal: `${count === 1 ? "a log line" : `${count} log lines`} with ${shown}`,
    async wait(subject) {
      let seen = 0;
      const enough = new AbortController();
      const signal = AbortSignal.any([subject.signal, enough.signal]);
      try {
        // What a restarted container wrote in its earlier life says nothing about now.
        await subject.container.followLogs(
          subject.state.finishedAt,
          (line) => {
            if (!matches(line)) return;
            if (++seen >= count) enough.abort();
            else subject.notYet(`seen ${seen} of ${count}`);
          },
          signal,
        );
      } catch (error) {
        if (seen < count) throw error;
      }
      if (seen < count) throw new ContainerError("its logs ended");
    },
  };
}
