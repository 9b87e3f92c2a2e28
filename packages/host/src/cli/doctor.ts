import { performance } from "node:perf_hooks";
import { OLDEST_NODE } from "../../../shared/src/node-version.js";
import { isAbandoned, listKeptFromFactories, listResources } from "../container/cleanup/sweep.js";
import { addressOf, findEngine, openEngine, type Engine } from "../container/engine/engine.js";
import { printable } from "../errors.js";
import { currentRun, parseSpec, type LaunchedNode } from "../container/index.js";
import { defaultRuntime } from "../container/spec/parse.js";
import { attempt } from "../waiting.js";

/** Old syntax, so that a Node that is too old can still say its version. It answers only once stdin works. */
const script = `process.stdin.on("data", function () { console.log(process.version); });`;

function show(topic: string, text: string): void {
  console.log(`${topic.padEnd(11)}${text}`);
}

/** Resolves to whether a container test could run. */
export async function doctor({ image, runtime }: { image?: string; runtime?: string }): Promise<boolean> {
  const run = currentRun();
  const spec = parseSpec({ image: image ?? defaultRuntime, runtime }, run);
  await showEngine(await openEngine(await findEngine()));

  const start = performance.now();
  await using node = await run.launchNode(spec, {
    script,
    keepable: false,
    signal: new AbortController().signal,
  });
  const version = await attempt(30_000, () => versionOf(node));
  if (!version) throw new Error(`Node did not answer in ${spec.label}: ${await node.explainEnd()}`);
  if (parseInt(version.slice(1), 10) < OLDEST_NODE) {
    throw new Error(
      `${spec.label} has Node ${version}, and tests need ${OLDEST_NODE} or later. Use a newer image.`,
    );
  }
  const { nodeBorrowedFrom, imageMs } = node.facts;
  const borrowed = nodeBorrowedFrom ? `, borrowed from ${nodeBorrowedFrom},` : "";
  show(
    "Container",
    `Node ${version}${borrowed} answered in ${spec.label} after ${Math.round(performance.now() - start - imageMs)} ms`,
  );
  return true;
}

async function showEngine(engine: Engine): Promise<void> {
  const { Version, Os, Arch } = await engine.docker.version();
  show(
    "Engine",
    `${engine.isPodman ? "Podman" : "Docker"} ${Version}, ${Os}/${Arch}, API ${engine.apiVersion}`,
  );
  show("Address", `${addressOf(engine.endpoint)}${engine.endpoint.tls ? " with TLS" : ""}`);
  show("Found by", engine.endpoint.foundBy);

  const resources = [...(await listResources(engine)), ...(await listKeptFromFactories(engine))];
  const removable = resources.filter((one) => one.lifetime === "kept" || isAbandoned(engine, one));
  const advice = `${removable.length} kept, or left by dead runs; \`vitest-in-container clean\` removes them`;
  show("Leftovers", removable.length > 0 ? advice : "none");
}

function versionOf({ stdio }: LaunchedNode): Promise<string | undefined> {
  return new Promise((resolve) => {
    stdio.once("data", (data: Buffer) => resolve(/^v\d+\.\d+\.\d+/.exec(printable(data.toString()))?.[0]));
    stdio.once("end", () => resolve(undefined)).write("\n");
  });
}
