import { createHash } from "node:crypto";

/** A short name for some content. */
export function digestOf(content: string | Uint8Array, length = 12): string {
  return createHash("sha256").update(content).digest("hex").slice(0, length);
}
