import { digestOfFiles, discard, keptPrefix, serviceEngine, type Run } from "../container/index.js";
import { digestOf } from "../digest.js";
import { launch, serviceIn, withStartLimit, type Reach } from "./launch.js";
import type { ServiceSpec } from "./spec/parse.js";
import type { Service } from "./spec/types.js";

/**
 * Finds or starts the one container for a spec. It gets its well-known name only once it is ready,
 * so a start that is cut off is cleaned up like any other, and is never found half initialised.
 */
export async function reuseService(
  run: Run,
  spec: ServiceSpec,
  network: string | undefined,
): Promise<Service> {
  const { member } = run;
  const key = await keyOf(run, spec);
  const kept = spec.reuse === true;
  const name = kept ? `${keptPrefix}service-${key}` : `vitest-in-container-service-${member.runId}-${key}`;
  const reach = { alias: `service-${digestOf(name)}`, network };

  return member.exclusive(name, async () => {
    for (;;) {
      const found = await findService(run, spec, name, reach);
      if (found) return found;

      const { created, service } = await launch(run, spec, { ...reach, lifetime: kept ? "process" : "run" });
      const container = (await serviceEngine(run)).container(created.id);
      let named = false;
      try {
        named = await withStartLimit(spec, (signal) => container.rename(name, signal));
      } finally {
        await (named ? created.disown() : discard(created));
      }
      // Otherwise another run was quicker.
      if (named) return service;
    }
  });
}

async function findService(
  run: Run,
  spec: ServiceSpec,
  name: string,
  reach: Reach,
): Promise<Service | undefined> {
  const engine = await serviceEngine(run);
  const { network, alias } = reach;
  const found = await withStartLimit(spec, async (signal) => {
    const state = await engine.container(name).state(signal);
    if (!state) return undefined;
    const container = engine.container(state.id);
    // Before a restart, because a server may look for its peers as it starts.
    if (network && !state.networks.includes(network))
      await container.join(network, [alias, ...spec.aliases], signal);
    if (!state.running || state.paused) await container.resume(state, signal);
    return container.state(signal);
  });
  if (!found) return undefined;

  const { service, ready } = await serviceIn(run, spec, {
    container: engine.container(found.id),
    ...reach,
    release: async () => {},
  });
  // Once for each start of the container, which keeps a lookup for every test cheap.
  await run.member.memo(`ready ${found.id} ${found.startedAt}`, ready);
  return service;
}

/** Covers all that the container is made from. How it is waited for and described does not change it. */
async function keyOf(run: Run, spec: ServiceSpec): Promise<string> {
  const engine = await serviceEngine(run);
  const imageId = await withStartLimit(spec, (signal) => engine.imageId(spec, signal));
  const { env, user, workdir, readOnly, memory, mounts, command, entrypoint, ports, aliases } = spec;
  // A kept container joins each run's own network.
  const network = spec.reuse === "run" || ["none", "host"].includes(spec.network!) ? spec.network : undefined;
  const settings = { env, user, workdir, readOnly, memory, mounts, command, entrypoint, aliases, network };
  const node = spec.mountsNode && spec.runtime;
  return digestOf(
    JSON.stringify([imageId, node, settings, ports.toSorted(), await digestOfFiles(spec.files)]),
    24,
  );
}
