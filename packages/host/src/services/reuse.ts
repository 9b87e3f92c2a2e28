import { keptPrefix } from "../container/cleanup/labels.js";
import { digestOf } from "../digest.js";
import type { Run } from "../container/index.js";
import { imageOf } from "../container/resources/container.js";
import { discard } from "../container/resources/owned.js";
import { joinNetwork } from "../container/operations/networks.js";
import { digestOfFiles, rename, resume } from "../container/operations/reuse.js";
import { stateOf } from "../container/operations/state.js";
import { launch, serviceIn, withStartLimit, type Reach } from "./launch.js";
import type { ServiceSpec } from "./spec.js";
import type { Service } from "./types.js";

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
      const engine = await member.engine();
      let named = false;
      try {
        named = await withStartLimit(spec, (signal) => rename({ engine, id: created.id, signal }, name));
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
  const engine = await run.member.engine();
  const { network, alias } = reach;
  const found = await withStartLimit(spec, async (signal) => {
    const state = await stateOf({ engine, id: name, signal });
    if (!state) return undefined;
    const to = { engine, id: state.id, signal };
    // Before a restart, because a server may look for its peers as it starts.
    if (network && !state.networks.includes(network))
      await joinNetwork(to, network, [alias, ...spec.aliases]);
    if (!state.running || state.paused) await resume(to, state);
    return stateOf(to);
  });
  if (!found) return undefined;

  const { service, ready } = await serviceIn(run, spec, {
    engine,
    id: found.id,
    ...reach,
    release: async () => {},
  });
  // Once for each start of the container, which keeps a lookup for every test cheap.
  await run.member.memo(`ready ${found.id} ${found.startedAt}`, ready);
  return service;
}

/** Covers all that the container is made from. How it is waited for and described does not change it. */
async function keyOf(run: Run, spec: ServiceSpec): Promise<string> {
  const image = await withStartLimit(spec, (signal) => imageOf(run.member, spec, signal));
  const { env, user, workdir, readOnly, memory, mounts, command, entrypoint, ports, aliases } = spec;
  // A kept container joins each run's own network.
  const network = spec.reuse === "run" || ["none", "host"].includes(spec.network!) ? spec.network : undefined;
  const settings = { env, user, workdir, readOnly, memory, mounts, command, entrypoint, aliases, network };
  const node = spec.mountsNode && spec.runtime;
  return digestOf(
    JSON.stringify([image.id, node, settings, ports.toSorted(), await digestOfFiles(spec.files)]),
    24,
  );
}
