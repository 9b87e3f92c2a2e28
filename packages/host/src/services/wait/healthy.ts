import { ContainerError } from "../../errors.js";
import { poll, type Strategy } from "./probe.js";

export const forHealthCheck: Strategy = {
  goal: "the image's health check to pass",
  wait: (subject) =>
    poll(subject, async () => {
      const health = (await subject.container.state(subject.signal))?.health;
      if (!health)
        throw new ContainerError("the image has no HEALTHCHECK. Add one, or wait for something else");
      // "unhealthy" is not final: a slow start uses up the retries, and a later check still passes.
      const output = health.lastOutput.trim();
      return health.status === "healthy" || `it is ${health.status}${output && `: ${output}`}`;
    }),
};
