import { type Locate, locateIn, rewriteFrames } from "./frames.js";
import { type BundledGraph, bundleGraph, type GraphRequest } from "./graph.js";
import { memo } from "./memo.js";
import { bundleScripts } from "./scripts.js";
import type { Bundle, BundleRequest, ModuleSource } from "./types.js";

const graphs = new WeakMap<ModuleSource, Map<string, Promise<BundledGraph>>>();

/** The code of one call: its scripts, and every module that they reach. */
export async function createBundle(request: BundleRequest, source: ModuleSource): Promise<Bundle> {
  const nodeMajor = Number.parseInt(request.nodeVersion);
  const { chunk, scripts, references } = await bundleScripts(request.scripts, nodeMajor);
  const needs = graphRequest(request, references, nodeMajor);
  const modules = await memo(
    memo(graphs, source, () => new Map()),
    JSON.stringify(needs),
    () => bundleGraph(needs, source),
  );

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
      defines: await source.defines(),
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
