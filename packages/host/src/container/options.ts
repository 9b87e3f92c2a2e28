import type { HostConfig as EngineHostConfig } from "dockerode";

/** A started container from dockerode, Testcontainers or `startContainer()`. */
export type StartedContainer = { readonly id: string } | { getId(): string };

/** A file from the project root, or the name of one of the host's environment variables. */
export type BuildSecret = { file: string } | { environment: string };

export interface BuildOptions {
  /** The context folder, from the project root. */
  context: string;
  /** Its path from the context folder. Default: `"Dockerfile"`. */
  dockerfile?: string;
  /** The stage to build. Default: the last. */
  target?: string;
  /** Values for `ARG`. Default: none. */
  args?: Record<string, string>;
  /** For `RUN --mount=type=secret,id=…`, keyed by id. Needs BuildKit. Default: none. */
  secrets?: Record<string, BuildSecret>;
}

export type FileSource = ({ content: string | Uint8Array } | { from: string }) & {
  /** Default: the source's, or `0o644` for `content`. */
  mode?: number;
  /** A user, with an optional group: `"node"`, `1000`, `"1000:1000"`. Default: root. */
  owner?: string | number;
};

export type Mount =
  | { bind: string; readOnly?: boolean }
  | { volume: string | { readonly name: string }; readOnly?: boolean }
  | { tmpfs: true | { size?: number | string; mode?: number } };

/** The Engine API's `HostConfig`, without the fields that cleanup and the channel depend on. */
export type HostConfig = Omit<EngineHostConfig, "AutoRemove" | "RestartPolicy" | "LogConfig"> & {
  Annotations?: Record<string, string>;
  CgroupnsMode?: "private" | "host";
};

/** What describes any container, whether a test runs in it or talks to it. */
export interface ContainerOptions {
  /** An image name, with an optional tag or digest. */
  image?: string;
  /** A context folder from the project root, or a build's options. */
  build?: string | BuildOptions;
  /** A name for the image that `build` makes. Default: a name of ours, which `clean` removes. */
  tag?: string;
  /** When to pull. Default: `"missing"`. */
  pull?: "missing" | "always" | "never";
  /** A prefix for Docker Hub names in `image` and `runtime`, but not in a Dockerfile. Default: `""`, which is none. */
  mirror?: string;
  /** Variables, added to the image's. Default: none. */
  env?: Record<string, string>;
  /** Files of variables in Compose's syntax, from the project root. `env` wins over them. Default: none. */
  envFile?: string | string[];
  /** A name or a number, with an optional group. Default: the image's. */
  user?: string;
  /** An absolute path. A missing one is created, and belongs to the user. Default: the image's. */
  workdir?: string;
  /** Such as `"linux/arm64"`. Default: the engine's. */
  platform?: string;
  /** Makes the root file system read-only. Default: `false`. */
  readOnly?: boolean;
  /** Bytes, or a size such as `"512m"`. Default: no limit. */
  memory?: number | string;
  /** What to copy in, keyed by the path in the container. Default: nothing. */
  files?: Record<string, FileSource>;
  /** Keyed by the path in the container. Default: none. */
  mounts?: Record<string, Mount>;
  /** `"none"`, `"host"`, a network's name, or the result of `createNetwork()`. Default: the engine's. */
  network?: string | { readonly name: string };
  /** Engine API fields such as `ShmSize` and `CapAdd`, laid over ours. Default: none. */
  hostConfig?: HostConfig;
  /** The image to borrow Node from, where the target has none. Default: `node:<the host's major version>-slim`. */
  runtime?: string;
  /** The limit in milliseconds for pulling, building and starting. Default: `300_000`. */
  startTimeout?: number;
}

export interface KubernetesOptions {
  /** A context of the kubeconfig. Default: its current one, or else the service account of the pod that Vitest runs in. */
  context?: string;
  /** Default: the context's, that of the pod that Vitest runs in, or `"default"`. */
  namespace?: string;
  /**
   * Fields of a PodSpec, and `metadata` with `labels` and `annotations`, laid over the library's.
   * Tests run in the container named `"test"`. Default: none.
   */
  pod?: object;
}

export interface InContainerOptions extends ContainerOptions {
  /** Returns a started container to run in, instead of `image` or `build`. */
  factory?: () => StartedContainer | PromiseLike<StartedContainer>;
  /** `true` starts the test process through the image's ENTRYPOINT, and an array replaces that. Default: `false`. */
  entrypoint?: boolean | readonly string[];
  /** Runs in a pod instead of on an engine. The cluster is found as kubectl finds it. Default: `false`. */
  kubernetes?: boolean | KubernetesOptions;
  /** Packages loaded from the image instead of bundled. Default: none. */
  external?: string[];
  /** Whether a file's tests with this spec use one container. Default: `false`; in the pool, `true`. */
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
