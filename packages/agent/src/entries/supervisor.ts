import { createServer } from "node:http";
import { Duplex } from "node:stream";
import { WebSocketServer } from "ws";
import { WEBSOCKET_OPTIONS } from "../protocol/packets.js";
import { supervise } from "../supervisor/supervise.js";

// When the host is gone for any reason, stdin ends; the agent's exit then lets the engine clean up.
const exit = (): never => process.exit(0);
process.stdin.once("end", exit).once("error", exit);
process.stdout.once("error", exit);
// As process 1 it would otherwise ignore `docker stop`.
process.once("SIGTERM", () => process.exit(143));

// The server never listens: its only connection is the process's own stdin and stdout.
const server = createServer();
new WebSocketServer({ server, ...WEBSOCKET_OPTIONS }).once("connection", (socket) => {
  socket.once("close", exit);
  supervise(socket);
});
server.emit("connection", Duplex.from({ readable: process.stdin, writable: process.stdout }));
