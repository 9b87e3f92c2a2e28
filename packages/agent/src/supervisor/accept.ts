import { createServer } from "node:http";
import { Duplex } from "node:stream";
import { type WebSocket, WebSocketServer } from "ws";
import { WEBSOCKET_OPTIONS } from "../../../shared/src/protocol/packets.js";

/** The server never listens: its only connection is the process's own stdin and stdout. */
export function acceptHost(): Promise<WebSocket> {
  const server = createServer();
  const sockets = new WebSocketServer({ server, ...WEBSOCKET_OPTIONS });
  server.emit("connection", Duplex.from({ readable: process.stdin, writable: process.stdout }));
  return new Promise((resolve) => sockets.once("connection", resolve));
}
