import { ContainerError } from "../../errors.js";
import type { Strategy } from "./probe.js";

export function forExit(code: number): Strategy {
  return {
    goal: `it to exit with code ${code}`,
    outlastsContainer: true,
    async wait({ container, signal }) {
      await container.untilStopped(signal);
      const state = await container.state(signal);
      if (state?.exitCode !== code || state.running) throw new ContainerError("it was removed or restarted");
    },
  };
}
