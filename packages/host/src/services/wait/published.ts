import type { ContainerState, ServiceContainer } from "../../container/index.js";
import { ContainerError } from "../../errors.js";
import { abortable, delay, withLimit } from "../../waiting.js";
import { portKey } from "../spec/address.js";
import type { ServiceSpec } from "../spec/parse.js";
import { notReady, timedOut } from "./failure.js";

/** The state of a started container, once it shows all its ports. Docker Desktop shows them late. */
export async function untilPublished(
  container: ServiceContainer,
  spec: ServiceSpec,
): Promise<ContainerState> {
  let goal = "its start";
  try {
    return await withLimit({ ms: spec.waitTimeout, message: () => timedOut(spec) }, async (signal) => {
      for (let pause = 10; ; pause = Math.min(pause * 2, 200)) {
        const state = await container.state(signal);
        if (!state) throw new ContainerError("it was removed");
        const missing = spec.ports.find((port) => !state.published.has(portKey(port)));
        if (missing === undefined) return state;
        goal = `port ${missing} to be published`;
        if (!state.running) throw new ContainerError("it stopped");
        await abortable(delay(pause), signal);
      }
    });
  } catch (error) {
    throw await notReady(container, spec, goal, error);
  }
}
