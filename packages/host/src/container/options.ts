/** A started container from dockerode, Testcontainers or `startContainer()`. */
export type StartedContainer = { readonly id: string } | { getId(): string };

export interface BuildOptions {
  context: string;
  dockerfile?: string;
  target?: string;
  args?: Record<string, string>;
}

export type FileSource = { content: string | Uint8Array; mode?: number } | { from: string; mode?: number };

export type Mount =
  | { bind: string; readOnly?: boolean }
  | { volume: string | { readonly name: string }; readOnly?: boolean }
  | { tmpfs: true | { size?: number | string; mode?: number } };

/** What describes any container, whether a test runs in it or talks to it. */
export interface ContainerOptions {
  image?: string;
  build?: string | BuildOptions;
  tag?: string;
  pull?: "missing" | "always" | "never";
  env?: Record<string, string>;
  user?: string;
  workdir?: string;
  platform?: string;
  readOnly?: boolean;
  memory?: number | string;
  /** Keyed by the path in the container. */
  files?: Record<string, FileSource>;
  /** Keyed by the path in the container. */
  mounts?: Record<string, Mount>;
  network?: string | { readonly name: string };
  /** The image to borrow Node from, where the target has none. */
  runtime?: string;
  /** The limit in milliseconds for pulling, building and starting. */
  startTimeout?: number;
}

export interface InContainerOptions extends ContainerOptions {
  factory?: () => StartedContainer | PromiseLike<StartedContainer>;
  /** Packages loaded from the image instead of bundled. */
  external?: string[];
  /** Whether a file's tests with this spec use one container. */
  shared?: boolean;
  /**
   * Puts the project's files and packages in the container, and loads packages as files instead of bundling them.
   * `exclude` takes patterns as in .dockerignore. Default: `false`; in the pool it is always on.
   */
  project?: boolean | { exclude?: string[] };
  /**
   * Where the project's packages come from: the host's node_modules, a command that runs once in the image,
   * or the image's own with dev dependencies from the host. Default: `"host"`.
   */
  packages?: "host" | "image" | { install: string };
  /** Files and folders of the project, relative to its root, that are copied back to the host. Default: none. */
  outputs?: string[];
  /**
   * Ports on which `localhost` in the container reaches the host's loopback. A function is asked whenever
   * a call or a file starts. Default: none.
   */
  hostPorts?: HostPorts;
}

export type HostPorts = readonly number[] | (() => readonly number[] | PromiseLike<readonly number[]>);

export type ContainerDefaults = Omit<InContainerOptions, "image" | "build" | "tag" | "factory">;
