import { OLDEST_NODE } from "../../../shared/src/node-version.js";
import { type Locate, locateIn, rewriteFrames } from "./stacks.js";
import { type BundledGraph, bundleGraph, type GraphRequest } from "./graph.js";
import { memo } from "./memo.js";
import { type BundledScripts, bundleScripts } from "./scripts.js";
import type { Bundle, BundleRequest, ModuleSource } from "./types.js";

const graphs = new WeakMap<ModuleSource, Map<string, Promise<BundledGraph>>>();

/** The code of one call: its scripts, and every module that they reach. */
export async function createBundle(request: BundleRequest, source: ModuleSource): Promise<Bundle> {
  let { chunk, scripts, modules } = await bundleFor(OLDEST_NODE, request, source);
  // Most code runs on any Node, and is then ready before the container is.
  if (!modules.portable || [...scripts.values()].some(({ lowered }) => lowered)) {
    ({ chunk, scripts, modules } = await bundleFor(
      Number.parseInt(await request.nodeVersion),
      request,
      source,
    ));
  }

  const chunks = [...modules.chunks, modules.graph, chunk];
  const locatorOf = (name: string): Locate | undefined => {
    const script = scripts.get(name);
    return script ? locateIn(script, source.sourceMap) : modules.locators.get(name);
  };
  return {
    manifest: {
      chunks: chunks.map(({ hash }) => hash),
      graph: modules.graph.hash,
      scripts: { chunk: chunk.hash, names: [...scripts.keys()] },
      defines: source.defines(),
      coverage: source.coverage,
    },
    chunks,
    contents: modules.contents,
    toHostStack: (stack) => rewriteFrames(stack, locatorOf),
    moduleIds: modules.moduleIds,
    mockIds: modules.mockIds,
    script: (name) => scripts.get(name) ?? modules.scripts.get(name),
    counters: modules.counters,
  };
}

async function bundleFor(
  nodeMajor: number,
  request: BundleRequest,
  source: ModuleSource,
): Promise<BundledScripts & { modules: BundledGraph }> {
  const scripts = await bundleScripts(request.scripts, nodeMajor);
  const needs = graphRequest(request, scripts.references, nodeMajor);
  const known = memo(graphs, source, () => new Map());
  return { ...scripts, modules: await memo(known, JSON.stringify(needs), () => bundleGraph(needs, source)) };
}

function graphRequest(
  request: BundleRequest,
  found: GraphRequest["references"],
  nodeMajor: number,
): GraphRequest {
  const unique = (ids: string[]): string[] => [...new Set(ids)].sort();
  const references = [...found];
  const loaded: string[] = [];
  for (const module of request.modules) {
    if (module.kind === "loaded") loaded.push(module.id);
    else references.push({ ...module, kind: module.kind === "import" ? "dynamic" : "require" });
  }
  const { moduleVariables, external } = request;
  return {
    loaded: unique(loaded),
    references,
    scopes: unique(moduleVariables.map(({ moduleId }) => moduleId)),
    counted: unique(
      moduleVariables.filter(({ name }) => name.startsWith("cov_")).map(({ moduleId }) => moduleId),
    ),
    external,
    nodeMajor,
  };
}
