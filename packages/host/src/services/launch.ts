import type { Lifetime } from "../container/cleanup/labels.js";
import type { Run } from "../container/index.js";
import { borrowNode } from "../container/launch/borrow.js";
import { createContainer, imageOf } from "../container/resources/container.js";
import type { ContainerCreation, CreatedContainer } from "../container/resources/container.js";
import type { Destination } from "../container/resources/files.js";
import { discard } from "../container/resources/owned.js";
import { joinNetwork } from "../container/operations/networks.js";
import { stateOf } from "../container/operations/state.js";
import { withLimit } from "../waiting.js";
import { portKey } from "./address.js";
import { createService, type Placement } from "./handle.js";
import { isPortTaken, pickHostPort } from "./host-ports.js";
import { defaultNetwork } from "./networks.js";
import { isBuiltIn, type ServiceSpec } from "./spec.js";
import type { Service } from "./types.js";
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

type Launching = Reach & { readonly lifetime: Lifetime };

/** Creates and starts a container, and waits until it is ready. A failure leaves nothing. */
export async function launch(
  run: Run,
  spec: ServiceSpec,
  launching: Launching,
): Promise<{ created: CreatedContainer; service: Service }> {
  const engine = await run.member.engine();
  const created = await withStartLimit(spec, async (signal) => {
    for (let triesLeft = 5; ;) {
      try {
        return await createAndStart(run, spec, launching, signal);
      } catch (error) {
        if (--triesLeft === 0 || !isPortTaken(error)) throw error;
      }
    }
  });
  try {
    const release = spec.reuse ? async (): Promise<void> => {} : created.remove;
    const { service, ready } = await serviceIn(run, spec, { ...launching, engine, id: created.id, release });
    await ready();
    return { created, service };
  } catch (error) {
    await discard(created);
    throw error;
  }
}

async function createAndStart(
  run: Run,
  spec: ServiceSpec,
  { alias, network, lifetime }: Launching,
  signal: AbortSignal,
): Promise<CreatedContainer> {
  // A container that outlasts the run's networks publishes its ports through the engine's own.
  const first = spec.reuse === true && network ? undefined : (spec.network ?? network);
  const aliases = [alias, ...spec.aliases];
  const image = await imageOf(run.member, spec, signal);
  const config = await configOf(run, spec, image.platform, signal);
  const creation = { image, lifetime, config, aliases: first === network ? aliases : [], signal };
  const created = await createContainer(run.member, { ...spec, network: first }, creation);
  try {
    const to = { engine: await run.member.engine(), id: created.id, signal };
    if (network && network !== first) await joinNetwork(to, network, aliases);
    await created.start(signal);
    return created;
  } catch (error) {
    await discard(created);
    throw error;
  }
}

async function configOf(
  { member }: Run,
  spec: ServiceSpec,
  platform: string,
  signal: AbortSignal,
): Promise<ContainerCreation["config"]> {
  const Mounts = spec.mountsNode ? [(await borrowNode(member, spec, platform, signal)).mount] : [];
  const { local } = await member.engine();
  const PortBindings: Record<string, object[]> = {};
  for (const port of spec.ports) {
    // By the time a kept container starts again, a fixed port may be somebody else's.
    const HostPort = spec.reuse === true ? "" : String(await pickHostPort(port, local));
    PortBindings[portKey(port)] = [{ HostIp: local ? "127.0.0.1" : "", HostPort }];
  }
  return {
    Cmd: spec.command && [...spec.command],
    Entrypoint: spec.entrypoint && [...spec.entrypoint],
    ExposedPorts: Object.fromEntries(spec.ports.map((port) => [portKey(port), {}])),
    HostConfig: { PortBindings, Mounts },
  };
}

/** The handle of a started container, and the wait for it. */
export async function serviceIn(
  run: Run,
  spec: ServiceSpec,
  place: Omit<Placement, "state">,
): Promise<{ service: Service; ready(): Promise<void> }> {
  const target: Omit<Destination, "signal"> = { engine: place.engine, id: place.id };
  const state = await withStartLimit(spec, (signal) => stateOf({ ...target, signal }));
  const unpublished = spec.ports.find((port) => !state?.published.has(portKey(port)));
  if (!state || unpublished !== undefined) {
    const goal = state ? `port ${unpublished} to be published` : "its start";
    throw await notReady(
      target,
      spec,
      goal,
      state?.running ? "an internal network publishes none" : undefined,
    );
  }
  const service = createService(run, spec, { ...place, state });
  return { service, ready: () => untilReady(target, spec, { service, state }) };
}
