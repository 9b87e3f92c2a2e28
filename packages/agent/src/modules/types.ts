/** A module that shipped code needs. */
export type ModuleRequest =
  /** One that the host has loaded, by its id in Vitest's module runner; builtins are `node:name`. */
  | { readonly kind: "loaded"; readonly id: string }
  /** One that a shipped function would load itself, by a literal specifier. */
  | { readonly kind: "import" | "require"; readonly specifier: string; readonly importer: string };

/** A piece of code in a bundle. Its hash names its content, so a container needs each piece only once. */
export interface Chunk {
  readonly hash: string;
  readonly code: string;
}

/** What the container needs besides the chunks to load a bundle. Plain JSON. */
export interface Manifest {
  readonly chunks: readonly string[];
}

/** The modules of one call, each in a fresh state. */
export interface Modules {
  /** Evaluates a module requested as "loaded". The namespace has the shape that Vitest gives it on the host. */
  load(id: string): Promise<Record<string, unknown>>;
  /** The value of the capture's script with this index. */
  script(index: number): unknown;
  /** What Vitest's wrapper or instrumenter declares for a module: `__vite_ssr_import_meta__`, `require`, `cov_…`. */
  moduleVariable(moduleId: string, name: string): unknown;
  /** The modules evaluated so far. */
  loaded(): Iterable<readonly [id: string, namespace: Record<string, unknown>]>;
}

export interface ModulesOptions {
  readonly manifest: Manifest;
  readonly chunk: (hash: string) => string;
  /** The exports of `vitest` in the container. */
  readonly vitest: Record<string, unknown>;
  /** The factories of `vi.mock`, by module id. Set once the captured values are alive. */
  readonly mockFactory: (id: string) => Promise<unknown>;
}
