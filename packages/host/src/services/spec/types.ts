import type { Container } from "dockerode";
import type { ContainerOptions, ContainerProcess, HostPorts } from "../../container/index.js";

/** A TCP port, or a UDP port such as "53/udp". */
export type Port = number | `${number}/udp`;

/** Where a service is, as seen from where the code runs. */
export interface Address {
  readonly host: string;
  /** The port to connect to, for each of the `ports` in the options. */
  readonly ports: Readonly<Record<Port, number>>;
}

/** A sign that a service is ready. */
export type Wait<Details = object> =
  | { log: string | RegExp; count?: number }
  | { port: number }
  | { http: string; port?: number; status?: number }
  | { command: readonly string[] }
  | { healthy: true }
  | { exit: number }
  | { until: (service: Service<Details>) => boolean | void | PromiseLike<unknown> };

/** Gets a line of stdout or stderr, without its line break. */
export type LogListener = (line: string) => void;

export interface ServiceOptions<Details = object> extends ContainerOptions {
  /** No shell reads it. Default: the image's CMD. */
  command?: readonly string[];
  /** Default: the image's ENTRYPOINT. */
  entrypoint?: readonly string[];
  /** Published on free ports of the engine's machine; on its loopback address if that is this machine. Default: none. */
  ports?: readonly Port[];
  /**
   * Ports on which `localhost` in the container reaches the host's loopback. They open just after the container has
   * started, and before `wait`. A function is asked once. Not with `reuse` or `wait.exit`. Default: none.
   */
  hostPorts?: HostPorts;
  /** Further names on `network`. Default: none. */
  aliases?: readonly string[];
  /** Several are awaited in order. The default is that every TCP port in `ports` listens. */
  wait?: Wait<NoInfer<Details>> | readonly Wait<NoInfer<Details>>[];
  /** The limit in milliseconds for all of `wait`. The default is one minute. */
  waitTimeout?: number;
  /** Called with each line as the container prints it, from its start until it is removed. Default: none. */
  onLog?: LogListener;
  /** `"run"`: all who ask for this spec in a run get one container. `true`: later runs get it too. Default: `false`. */
  reuse?: boolean | "run";
  /** Further properties of the service, such as a URL. Called for the host's address and for the internal one. Default: none. */
  details?: (address: Address) => Details;
}

/** The options of a server that can give each test a database of its own. */
export interface DatabaseServerOptions<Details> extends ServiceOptions<Details> {
  createDatabase: (server: Service<Details>) => Promise<{
    details: (address: Address) => Details;
    drop: () => Promise<void>;
  }>;
}

/** What travels into a container test. There, the address is the internal one. */
export type Connection<Details = object> = Address &
  Details & {
    /** The address and details for other containers. */
    readonly internal: Address & Details;
  };

export interface ExecOptions {
  env?: Record<string, string>;
  user?: string;
  workdir?: string;
  /** The command's stdin. */
  input?: string | Uint8Array;
  /** Ends the wait. The engine has no way to end the command. */
  signal?: AbortSignal;
}

export interface ExecResult {
  exitCode: number;
  stdout: string;
  stderr: string;
}

/** The part of a service that works on the host only. */
export interface ServiceControls extends AsyncDisposable {
  readonly id: string;
  readonly container: Container;
  /** Runs a command without a shell. Any exit code is a result. */
  exec(command: readonly string[], options?: ExecOptions): Promise<ExecResult>;
  /** Its stdout and stderr so far. */
  logs(): Promise<string>;
  readFile(path: string): Promise<Buffer>;
  readFile(path: string, encoding: BufferEncoding): Promise<string>;
  writeFile(path: string, content: string | Uint8Array, options?: { mode?: number }): Promise<void>;
  /**
   * Copies what a folder of the container holds into `destination`, which is relative to the project's root.
   * `skipped` names what was left out: links that lead outside the folder, devices, pipes and tmpfs mounts.
   */
  copyFolder(path: string, destination: string): Promise<{ skipped: string[] }>;
  processes(): Promise<ContainerProcess[]>;
  /** An HTTP request to the container port `port`, by default the first in `ports`. */
  fetch(path: string, init?: RequestInit & { port?: number }): Promise<Response>;
  /** Removes the container, unless it is reused. */
  stop(): Promise<void>;
}

export type Service<Details = object> = Connection<Details> & ServiceControls;

/** An empty database on a server. Disposing of it drops it. */
export type Database<Details> = Connection<Details> & AsyncDisposable;

export type DatabaseServer<Details> = Service<Details> & { createDatabase(): Promise<Database<Details>> };

export interface Network extends AsyncDisposable {
  readonly name: string;
}

export interface Volume extends AsyncDisposable {
  readonly name: string;
}
