import type { Encoded, StandIn } from "../../../agent/src/values/types.js";
import type { BundleRequest } from "../bundle/types.js";

export interface CaptureOptions {
  /** Asked first, once for every object and function met. To refuse one, it throws a `Refusal`. */
  readonly standIn: (value: object) => StandIn | undefined;
}

export interface CapturedName {
  readonly name: string;
  readonly travelsAs: "import" | "source" | "value" | "re-run";
  readonly bytes: number;
}

export interface Capture {
  readonly values: Encoded;
  readonly code: Pick<BundleRequest, "scripts" | "modules" | "moduleVariables">;
  /** For people: what ships. */
  names(): readonly CapturedName[];
  /** Decodes untrusted values from the container, giving instances their host class. Evaluates no code. */
  decode(values: Encoded): unknown;
}
