import type { WebSocket } from "ws";
import {
  decodePacket,
  encodePacket,
  FIRST_RUNNER,
  HostPacket,
  RUNNER_BLOB,
} from "../../../shared/src/protocol/packets.js";
import { RunnerProcess } from "./runner-process.js";

const MAX_UNSENT_BYTES = 4 * 1024 * 1024;

/** Starts and ends runners for the host, and carries their bytes. It runs no test code, so it always answers. */
export class Supervisor {
  readonly #nodeOptions: string | undefined;
  readonly #runners = new Map<number, RunnerProcess>();
  readonly #blobs = new Map<number, Buffer[]>();
  /** What the first runner has said, until the host asks for that runner. */
  #held: Buffer[] | undefined = [];
  #socket: WebSocket | undefined;
  #unsentBytes = 0;

  constructor(nodeOptions: string | undefined) {
    this.#nodeOptions = nodeOptions;
    // Its Node starts while the WebSocket opens.
    this.#spawn(FIRST_RUNNER);
    // The container may outlive the agent, as a service does.
    process.once("exit", () => this.#runners.forEach((runner) => runner.kill()));
  }

  serve(socket: WebSocket): void {
    this.#socket = socket;
    socket.on("message", (data: Buffer) => this.#obey(data));
  }

  #obey(data: Buffer): void {
    const { kind, id, bytes } = decodePacket(data);
    const runner = this.#runners.get(id);
    switch (kind) {
      case HostPacket.spawn:
        return this.#begin(runner ?? this.#spawn(id));
      case HostPacket.store:
        return void this.#blobs.set(id, [...(this.#blobs.get(id) ?? []), bytes]);
      case HostPacket.feed:
        return this.#blobs.get(bytes.readUInt32BE())?.forEach((piece) => runner?.send(piece));
      case HostPacket.send:
        return runner?.send(bytes);
      case HostPacket.answer:
        return runner?.answer(bytes);
      case HostPacket.mute:
        return runner?.mute();
      case HostPacket.kill:
        runner?.kill();
        return void this.#runners.delete(id);
    }
  }

  #spawn(id: number): RunnerProcess {
    const runner = new RunnerProcess(this.#nodeOptions, (kind, bytes) => {
      const packet = encodePacket(kind, id, [bytes]);
      this.#addUnsent(packet.length);
      if (this.#held) this.#held.push(packet);
      else this.#send(packet);
    });
    this.#runners.set(id, runner);
    return runner;
  }

  #begin(runner: RunnerProcess): void {
    for (const packet of this.#held ?? []) this.#send(packet);
    this.#held = undefined;
    for (const bytes of this.#blobs.get(RUNNER_BLOB) ?? []) runner.answer(bytes);
  }

  #send(packet: Buffer): void {
    this.#socket!.send(packet, () => this.#addUnsent(-packet.length));
  }

  #addUnsent(bytes: number): void {
    const wasFull = this.#unsentBytes > MAX_UNSENT_BYTES;
    this.#unsentBytes += bytes;
    if (wasFull === this.#unsentBytes > MAX_UNSENT_BYTES) return;
    for (const runner of this.#runners.values()) runner.setPaused(!wasFull);
  }
}
