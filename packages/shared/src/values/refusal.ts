/** The name of an error which says that a feature cannot work in a container. */
export const UNSUPPORTED_ERROR = "UnsupportedInContainerError";

/** Why a value cannot travel. The code that catches it adds the path to the value. */
export class Refusal extends Error {
  constructor(
    /** Completes "Cannot send `x`: …", as in "it is an open net.Socket". */
    readonly reason: string,
    /** A whole sentence. */
    readonly fix: string,
    /** False for a fault of the test itself, or of the image, which would be the same in the pool. */
    readonly poolHelps = true,
  ) {
    super(`${reason}\n${fix}`);
  }
}

export function an(name: string): string {
  return `${/^[AEIOaeiou]/.test(name) ? "an" : "a"} ${name}`;
}
