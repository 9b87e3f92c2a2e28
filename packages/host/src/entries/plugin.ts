export { containers } from "../vitest/plugin/containers.js";
export type { ContainersOptions } from "../vitest/plugin/options.js";
