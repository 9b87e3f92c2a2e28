import { readFileSync } from "node:fs";
import { hostname, type } from "node:os";

/** Describes the machine that calls it. */
export function whereAmI(): string {
  const release = type() === "Linux" ? readFileSync("/etc/os-release", "utf8") : "";
  const system = /^PRETTY_NAME="(.*)"/m.exec(release)?.[1] ?? type();
  return `${system}, Node ${process.versions.node}, host name ${hostname()}`;
}
