import type { Chunk, Manifest, ModuleRequest } from "../../../agent/src/modules/types.js";

/** A script that the host has evaluated, as V8 knows it: Vite's output inside Vitest's wrapper. */
export interface HostScript {
  /** The name that it has in stack traces. */
  readonly url: string;
  readonly moduleId: string;
  readonly source: string;
  /** The length of the wrapper that precedes Vite's output on the first line. */
  readonly wrapperLength: number;
}

/** Text copied verbatim from a host script. */
export interface Excerpt {
  /** Its offset in the generated code. */
  readonly start: number;
  readonly length: number;
  readonly from: HostScript;
  /** Its offset in `from.source`. */
  readonly fromStart: number;
}

/** One generated JavaScript expression, free of values, so that equal code has an equal hash. */
export interface GeneratedScript {
  readonly code: string;
  readonly excerpts: readonly Excerpt[];
}

export interface BundleRequest {
  readonly scripts: readonly GeneratedScript[];
  readonly modules: readonly ModuleRequest[];
  /** Every name for which the scripts will call `Modules.moduleVariable`. */
  readonly moduleVariables: readonly { readonly moduleId: string; readonly name: string }[];
  readonly external: readonly string[];
  /** The container's, as in `process.versions.node`. */
  readonly nodeVersion: string;
}

export interface Bundle {
  readonly manifest: Manifest;
  readonly chunks: readonly Chunk[];
  /** For people: each module in the bundle. */
  readonly contents: readonly { readonly name: string; readonly bytes: number }[];
  /** Rewrites the frames of a stack from the container to what they would be on the host, which Vitest then maps. */
  toHostStack(stack: string): string;
}
