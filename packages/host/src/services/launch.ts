import { discard, serviceEngine, type Lifetime, type Owned, type Run } from "../container/index.js";
import { withLimit } from "../waiting.js";
import { createService, type Placement } from "./handle.js";
import { defaultNetwork } from "./networks.js";
import { portKey } from "./spec/address.js";
import { isBuiltIn, type ServiceSpec } from "./spec/parse.js";
import type { Service } from "./spec/types.js";
import { notReady, untilReady } from "./wait/index.js";

/** How container tests reach a service. No network can be joined from "none" or "host". */
export type Reach = Pick<Placement, "alias" | "network">;

export function withStartLimit<T>(spec: ServiceSpec, work: (signal: AbortSignal) => Promise<T>): Promise<T> {
  const message = (): string =>
    `The service ${spec.label} did not start within ${spec.startTimeout / 1000} s. Raise \`startTimeout\`.`;
  return withLimit({ ms: spec.startTimeout, message }, work);
}

export async function networkFor(run: Run, { network }: ServiceSpec): Promise<string | undefined> {
  if (network === "none" || network === "host") return undefined;
  return isBuiltIn(network) ? defaultNetwork(run) : network;
}

/** Creates and starts a container, and waits until it is ready. A failure leaves nothing. */
export async function launch(
  run: Run,
  spec: ServiceSpec,
  { alias, network, lifetime }: Reach & { readonly lifetime: Lifetime },
): Promise<{ created: Owned; service: Service }> {
  const engine = await serviceEngine(run);
  const kept = spec.reuse === true;
  // A container that outlasts the run's networks publishes its ports through the engine's own.
  const first = kept && network ? undefined : (spec.network ?? network);
  const settings = {
    lifetime,
    command: spec.command,
    entrypoint: spec.entrypoint,
    ports: spec.ports.map(portKey),
    // By the time a kept container starts again, a fixed port may be somebody else's.
    fixedPorts: !kept,
    mountsNode: spec.mountsNode,
    networks: new Map(network ? [[network, [alias, ...spec.aliases]]] : []),
  };
  const created = await withStartLimit(spec, (signal) =>
    engine.start({ ...spec, network: first }, settings, signal),
  );
  try {
    const release = spec.reuse ? async (): Promise<void> => {} : created.remove;
    const container = engine.container(created.id);
    const { service, ready } = await serviceIn(run, spec, { alias, network, container, release });
    await ready();
    return { created, service };
  } catch (error) {
    await discard(created);
    throw error;
  }
}

/** The handle of a started container, and the wait for it. */
export async function serviceIn(
  run: Run,
  spec: ServiceSpec,
  place: Omit<Placement, "state" | "host">,
): Promise<{ service: Service; ready(): Promise<void> }> {
  const { container } = place;
  const state = await withStartLimit(spec, (signal) => container.state(signal));
  const unpublished = spec.ports.find((port) => !state?.published.has(portKey(port)));
  if (!state || unpublished !== undefined) {
    const goal = state ? `port ${unpublished} to be published` : "its start";
    throw await notReady(
      container,
      spec,
      goal,
      state?.running ? "an internal network publishes none" : undefined,
    );
  }
  const service = createService(run, spec, {
    ...place,
    state,
    host: (await serviceEngine(run)).publishedHost,
  });
  return { service, ready: () => untilReady(container, spec, { service, state }) };
}
