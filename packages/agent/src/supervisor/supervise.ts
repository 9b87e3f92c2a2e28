import type { WebSocket } from "ws";
import { decodePacket, encodePacket, HostPacket, RUNNER_BLOB } from "../protocol/packets.js";
import { RunnerProcess } from "./runner-process.js";

const MAX_UNSENT_BYTES = 4 * 1024 * 1024;

/** Starts and ends runners for the host, and carries their bytes. It runs no test code, so it always answers. */
export function supervise(socket: WebSocket): void {
  const runners = new Map<number, RunnerProcess>();
  const blobs = new Map<number, Buffer[]>();
  let unsentBytes = 0;
  let paused = false;

  function addUnsent(bytes: number): void {
    unsentBytes += bytes;
    if (paused === unsentBytes > MAX_UNSENT_BYTES) return;
    paused = !paused;
    for (const runner of runners.values()) runner.setPaused(paused);
  }

  function spawn(id: number, nodeOptions: string | null): void {
    const runner = new RunnerProcess(nodeOptions, (kind, bytes) => {
      addUnsent(bytes.length);
      socket.send(encodePacket(kind, id, [bytes]), () => addUnsent(-bytes.length));
    });
    runners.set(id, runner);
    for (const bytes of blobs.get(RUNNER_BLOB) ?? []) runner.answer(bytes);
  }

  socket.on("message", (data: Buffer) => {
    const { kind, id, bytes } = decodePacket(data);
    switch (kind) {
      case HostPacket.spawn:
        return spawn(id, JSON.parse(bytes.toString()) as string | null);
      case HostPacket.store:
        return void blobs.set(id, [...(blobs.get(id) ?? []), bytes]);
      case HostPacket.feed:
        return blobs.get(bytes.readUInt32BE())?.forEach((piece) => runners.get(id)?.send(piece));
      case HostPacket.send:
        return runners.get(id)?.send(bytes);
      case HostPacket.answer:
        return runners.get(id)?.answer(bytes);
      case HostPacket.mute:
        return runners.get(id)?.mute();
      case HostPacket.kill:
        runners.get(id)?.kill();
        return void runners.delete(id);
    }
  });

  // The container may outlive the agent, as a service does.
  process.once("exit", () => runners.forEach((runner) => runner.kill()));
}
