import type { Address, Port } from "./types.js";

/** The engine's name for a port. */
export function portKey(port: Port): string {
  return typeof port === "number" ? `${port}/tcp` : port;
}

/** The `host:port` of a URL that reaches a container port. */
export function authority({ host, ports }: Address, port: number): string {
  return `${host.includes(":") ? `[${host}]` : host}:${ports[port]}`;
}
