export { containerPool, containerProjects, type PoolOptions, type PoolSpec } from "../vitest/pool/index.js";
