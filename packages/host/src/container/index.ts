export type * from "./options.js";
export { hostRun } from "./coordination/host.js";
export { currentRun, joinRun, type Run, type RunSettings } from "./run.js";
export { checkDefaults, checkSpec } from "./spec/check.js";
export { parseSpec } from "./spec/parse.js";
export type { Spec } from "./spec/types.js";
export type * from "./types.js";
