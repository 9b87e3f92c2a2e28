import { readdirSync } from "node:fs";

/** Which prebuilt binaries this system can run. */
export function libc(): "glibc" | "musl" {
  return readdirSync("/lib").some((name) => name.startsWith("ld-musl-")) ? "musl" : "glibc";
}
