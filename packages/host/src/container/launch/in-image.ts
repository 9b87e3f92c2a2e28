import { ContainerError, reasonOf } from "../../errors.js";
import { formatEnv, type Image } from "../images/image.js";
import { createContainer, imageOf } from "../resources/container.js";
import { discard } from "../resources/owned.js";
import { abortable } from "../../waiting.js";
import { attach, processConfig } from "./attach.js";
import { borrowedNode, borrowNode, type Loan } from "./borrow.js";
import { cannotExecute, explainArchitecture, explainEnd } from "./explain-end.js";
import { findNode } from "./find.js";
import { execNode, splitNodeOptions, type Launch, type Launching } from "./launched.js";

/** The main process of a container that may be kept, which has to outlive the agent. */
const idle = `setInterval(() => {}, 2 ** 30); process.on("SIGTERM", () => process.exit());`;

/** Most images have `node` on their PATH, so that is tried first, and only a miss pays for a search. */
export async function launchInImage(launching: Launching): Promise<Launch> {
  const { member, engine, spec, signal, stopwatch } = launching;
  const activity = spec.source.kind === "build" ? "building the image" : "pulling the image";
  const image = await stopwatch.gettingImage(activity, () => imageOf(member, spec, signal));

  const paths = [...spec.files, ...spec.mounts].map(({ path }) => path);
  const key = JSON.stringify(["node in", image.id, spec.env.PATH, paths]);
  const known = await member.memo(key, async (): Promise<{ path?: string }> => ({ path: "node" }));
  try {
    if (known.path === "node") {
      try {
        return await start(launching, image, "node");
      } catch (error) {
        if (!/executable file .*not found/.test(reasonOf(error))) throw error;
      }
      known.path = await search(launching, image);
    }
    if (known.path) return await start(launching, image, known.path);
    const borrowing = `borrowing Node from ${spec.runtime}`;
    const loan = await stopwatch.gettingImage(borrowing, () =>
      borrowNode(member, spec, image.platform, signal),
    );
    return await start(launching, image, borrowedNode, loan);
  } catch (error) {
    if (!cannotExecute(reasonOf(error))) throw error;
    throw new ContainerError(
      `Cannot start Node: ${await explainArchitecture(engine, spec.label, image.platform)}.`,
    );
  }
}

async function search(
  { member, engine, spec, signal }: Launching,
  image: Image,
): Promise<string | undefined> {
  const probe = await createContainer(member, spec, { image, config: processConfig(["none"]), signal });
  try {
    return await findNode({ engine, id: probe.id, signal }, image, spec.env.PATH);
  } finally {
    await discard(probe);
  }
}

async function start(launching: Launching, image: Image, nodePath: string, loan?: Loan): Promise<Launch> {
  const { member, engine, spec, script, keepable, signal } = launching;
  const { env, nodeOptions } = splitNodeOptions(spec, image.env);
  const base = processConfig([nodePath, "-e", keepable ? idle : script]);
  const config = {
    ...base,
    Env: formatEnv(env),
    // When the host goes away, stdin closes, the agent exits and the engine removes the container.
    OpenStdin: true,
    StdinOnce: true,
    AttachStdin: true,
    HostConfig: { ...base.HostConfig, AutoRemove: !keepable, Mounts: loan ? [loan.mount] : [] },
  };
  const owned = await createContainer(member, spec, { image, config, storage: launching, signal });
  const at = { engine, id: owned.id, signal };
  const facts = {
    image: spec.label,
    digest: image.digest,
    nodeBorrowedFrom: loan && spec.runtime,
    nodeOptions,
  };

  const isCurrent: Launch["isCurrent"] = async (limit) =>
    (await imageOf(member, spec, limit)).id === image.id;

  const attaching = attach(at);
  try {
    const main = {
      engine,
      id: owned.id,
      label: spec.label,
      platform: image.platform,
      memory: spec.memory,
      stdio: await attaching,
    };
    await owned.start(signal);
    if (!keepable) return { process: main, nodePath, facts, owned, isCurrent };

    const agent = await execNode(at, { command: [nodePath, "-e", script] }).catch(async () => {
      throw new ContainerError(`Cannot start Node: ${await abortable(explainEnd(main), signal)}`);
    });
    main.stdio.destroy();
    return { process: { ...main, ...agent }, nodePath, facts, owned, isCurrent };
  } catch (error) {
    attaching.then(
      (stdio) => stdio.destroy(),
      () => {},
    );
    await discard(owned);
    throw error;
  }
}
