import { performance } from "node:perf_hooks";
import { OLDEST_NODE } from "../../../shared/src/node-version.js";
import { printable } from "../errors.js";
import {
  borrowNotice,
  currentRun,
  defaultRuntime,
  openUpkeep,
  parseSpec,
  type LaunchedNode,
} from "../container/index.js";
import { attempt } from "../waiting.js";
import { tryPort } from "./try-port.js";

/** Old syntax, so that a Node that is too old can still say its version. It answers only once stdin works. */
const script = `process.stdin.on("data", function () { console.log(process.version, process.execPath); });`;

function show(topic: string, text: string): void {
  console.log(`${topic.padEnd(11)}${text}`);
}

/** Resolves to whether a container test could run, and reach a service. */
export async function doctor({ image, runtime }: { image?: string; runtime?: string }): Promise<boolean> {
  const run = currentRun();
  const spec = parseSpec({ image: image ?? defaultRuntime, runtime }, run);
  await showEngine();

  const start = performance.now();
  await using node = await run.launchNode(spec, {
    script,
    keepable: false,
    signal: new AbortController().signal,
  });
  const [, version, path = "node"] = (await attempt(30_000, () => answerOf(node))) ?? [];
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
  if (node.facts.skipsEntrypoint && nodeBorrowedFrom) show("Note", borrowNotice(node.facts, version)!);
  show("Ports", await tryPort(spec, { path, isBorrowed: nodeBorrowedFrom !== undefined }));
  return true;
}

async function showEngine(): Promise<void> {
  const engine = await openUpkeep();
  const { product, version, platform, apiVersion, address, tls, foundBy } = await engine.describe();
  show("Engine", `${product} ${version}, ${platform}, API ${apiVersion}`);
  show("Address", `${address}${tls ? " with TLS" : ""}`);
  show("Found by", foundBy);

  const removable = (await engine.list()).filter(({ state }) => state === "kept" || state === "abandoned");
  const advice = `${removable.length} kept, or left by dead runs; \`vitest-in-container clean\` removes them`;
  show("Leftovers", removable.length > 0 ? advice : "none");
}

function answerOf({ stdio }: LaunchedNode): Promise<string[] | null> {
  return new Promise((resolve) => {
    stdio.once("data", (data: Buffer) =>
      resolve(/^(v\d+\.\d+\.\d+)\S*(?: (.+))?/.exec(printable(data.toString()))),
    );
    stdio.once("end", () => resolve(null)).write("\n");
  });
}
