// All that services/ may ask of the engine.
import type { Container } from "dockerode";
import type { Lifetime } from "./cleanup/labels.js";
import { removeResource } from "./cleanup/remove.js";
import type { Member } from "./coordination/member.js";
import type { Engine } from "./engine/engine.js";
import { runCommand, type Command, type Outcome } from "./operations/command.js";
import { readFile, writeFile } from "./operations/files.js";
import { reachOfPort } from "./operations/listening.js";
import { followLogs, lastLogLines, logsOf } from "./operations/logs.js";
import { joinNetwork, networkExists } from "./operations/networks.js";
import { processesOf, type ContainerProcess } from "./operations/processes.js";
import { rename, resume } from "./operations/reuse.js";
import { startServer, type ServerSettings } from "./operations/start.js";
import { stateOf, untilStopped, type ContainerState } from "./operations/state.js";
import { imageOf } from "./resources/container.js";
import type { Destination } from "./resources/files.js";
import { createNetwork, createVolume, type Owned, type OwnedAndNamed } from "./resources/owned.js";
import type { Spec } from "./spec/types.js";

export { keptPrefix, type Lifetime } from "./cleanup/labels.js";
export { digestOfFiles } from "./operations/reuse.js";
export { discard, type Owned } from "./resources/owned.js";
export { anObject, describeValue, matching, objectOf, quoteAll, refuse, rule } from "./spec/rules.js";
export type { Rule } from "./spec/rules.js";
export type { ContainerProcess, ContainerState };

export interface ServiceEngine {
  /** The host name under which published ports are reached. */
  readonly publishedHost: string;
  /** Does not check that it exists. A name does as well as an id. */
  container(id: string): ServiceContainer;
  /** Pulls or builds the image if need be. */
  imageId(spec: Spec, signal: AbortSignal): Promise<string>;
  /** Creates and starts a container. A failure leaves nothing. */
  start(spec: Spec, settings: ServerSettings, signal: AbortSignal): Promise<Owned>;
  networkExists(name: string): Promise<boolean>;
  createNetwork(name: string, lifetime: Lifetime, signal: AbortSignal): Promise<Owned>;
  createVolume(signal: AbortSignal): Promise<OwnedAndNamed>;
}

export async function serviceEngine({ member }: { readonly member: Member }): Promise<ServiceEngine> {
  const engine = await member.engine();
  return {
    publishedHost: engine.publishedHost,
    container: (id) => new ServiceContainer(engine, id),
    imageId: async (spec, signal) => (await imageOf(member, spec, signal)).id,
    start: (spec, settings, signal) => startServer(member, spec, settings, signal),
    networkExists: (name) => networkExists(engine, name),
    createNetwork: (name, lifetime, signal) => createNetwork(member, { name, lifetime, signal }),
    createVolume: (signal) => createVolume(member, { signal }),
  };
}

/** The functions in operations/ say what each method does. */
export class ServiceContainer {
  readonly id: string;
  readonly #engine: Engine;

  constructor(engine: Engine, id: string) {
    this.id = id;
    this.#engine = engine;
  }

  get dockerode(): Container {
    return this.#engine.docker.getContainer(this.id);
  }

  state(signal: AbortSignal): Promise<ContainerState | undefined> {
    return stateOf(this.#to(signal));
  }

  untilStopped(signal: AbortSignal): Promise<unknown> {
    return untilStopped(this.#to(signal));
  }

  run(command: Command, signal?: AbortSignal): Promise<Outcome> {
    return runCommand(this.#to(signal), command);
  }

  logs(): Promise<string> {
    return logsOf(this.#to());
  }

  lastLogLines(lines: number): Promise<string | undefined> {
    return lastLogLines(this.#to(), lines);
  }

  followLogs(since: string, onLine: (line: string) => void, signal: AbortSignal): Promise<void> {
    return followLogs(this.#to(signal), since, onLine);
  }

  readFile(path: string): Promise<Buffer> {
    return readFile(this.#to(), path);
  }

  writeFile(path: string, content: Buffer, mode?: number): Promise<void> {
    return writeFile(this.#to(), path, content, mode);
  }

  processes(): Promise<ContainerProcess[]> {
    return processesOf(this.#to());
  }

  reachOfPort(pid: number, port: number, signal: AbortSignal): ReturnType<typeof reachOfPort> {
    return reachOfPort(this.#to(signal), pid, port);
  }

  join(network: string, aliases: readonly string[], signal: AbortSignal): Promise<void> {
    return joinNetwork(this.#to(signal), network, aliases);
  }

  rename(name: string, signal: AbortSignal): Promise<boolean> {
    return rename(this.#to(signal), name);
  }

  resume(state: ContainerState, signal: AbortSignal): Promise<void> {
    return resume(this.#to(signal), state);
  }

  remove(): Promise<void> {
    return removeResource(this.#engine, "container", this.id);
  }

  #to(signal = new AbortController().signal): Destination {
    return { engine: this.#engine, id: this.id, signal };
  }
}
