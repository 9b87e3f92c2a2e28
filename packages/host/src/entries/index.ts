import "../vitest/lifecycle/index.js";

export type { ContainerOptions, InContainerOptions } from "../container/index.js";
export { type ContainerSpec, inContainer, type Wrapper } from "../vitest/in-container.js";
export type { ContainerMeta } from "../vitest/meta.js";
export { createNetwork, createVolume, startContainer } from "../services/index.js";
export type {
  Address,
  Database,
  DatabaseServer,
  DatabaseServerOptions,
  ExecResult,
  Network,
  Service,
  ServiceOptions,
  Volume,
  Wait,
} from "../services/index.js";
