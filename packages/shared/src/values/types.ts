/** Encoded values: binary parts that travel as they are, never joined into one buffer. */
export type Encoded = readonly Uint8Array[];

/** A value that is not copied, such as a spy: `data` is captured, and the reviver of that kind rebuilds it. */
export interface StandIn {
  readonly kind: string;
  readonly data: unknown;
}

export type Revivers = Readonly<Record<string, (data: never) => unknown>>;

/** The container's side of a capture. */
export interface Revived {
  readonly roots: Readonly<Record<string, unknown>>;
  /** Encodes a value for the host. Throws, naming the path, if it is not data. */
  encode(value: unknown): Encoded;
  /** Never throws: what is not data is replaced by a description. For errors and reports. */
  encodeLeniently(value: unknown): Encoded;
}

/** Builds one root, and only what that leads to, before the others exist. */
export type EarlyRoots = (name: string) => Promise<unknown>;
