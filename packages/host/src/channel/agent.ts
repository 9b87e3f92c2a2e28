import type { WebSocket } from "ws";
import type { Chunk } from "../../../shared/src/modules/manifest.js";
import { encodeFrame } from "../../../shared/src/protocol/frames.js";
import type { HostMessage } from "../../../shared/src/protocol/messages.js";
import {
  AgentPacket,
  decodePacket,
  FIRST_RUNNER,
  HostPacket,
  RUNNER_BLOB,
  type RunnerExit,
} from "../../../shared/src/protocol/packets.js";
import type { LaunchedNode } from "../container/index.js";
import { OLDEST_NODE } from "../../../shared/src/node-version.js";
import { abortable } from "../waiting.js";
import { deferred } from "./deferred.js";
import { boot } from "./boot.js";
import { ContainerError } from "../errors.js";
import { RemoteRunner } from "./remote-runner.js";
import { loadWebSocket, openSocket, sendPackets } from "./socket.js";

/** Runners kept alive for what their calls left running. Beyond this many, the oldest is ended. */
const MAX_RETIRED_RUNNERS = 16;
const OUT_OF_MEMORY = "it ran out of memory. Raise the spec's `memory`, or use less";

/** The host's end of the agent in one container. */
export class Agent implements AsyncDisposable {
  readonly node: LaunchedNode;
  nodeVersion = "";
  readonly #opened = deferred<void>();
  readonly #runners = new Map<number, RemoteRunner>();
  readonly #idle: RemoteRunner[] = [];
  readonly #retired: RemoteRunner[] = [];
  readonly #blobs = new Map<string, number>();
  #socket: WebSocket | undefined;
  #nextRunner = FIRST_RUNNER;
  #alive = true;

  private constructor(node: LaunchedNode) {
    this.node = node;
  }

  /** Resolves when a runner is ready for the first call. The agent then owns the Node, which runs the bootstrap. */
  static async connect(node: LaunchedNode, runnerCode: Promise<Buffer>, signal: AbortSignal): Promise<Agent> {
    const agent = new Agent(node);
    try {
      await abortable(Promise.all([agent.#opened.promise, agent.#open()]), signal);
      agent.#send(HostPacket.store, RUNNER_BLOB, [await abortable(runnerCode, signal)]);
      agent.#idle.push(await agent.startRunner(signal));
      return agent;
    } catch (error) {
      agent.#close();
      throw error;
    }
  }

  get alive(): boolean {
    return this.#alive;
  }

  async #open(): Promise<void> {
    const booting = boot(this.node.stdio, this.node.facts.nodeOptions);
    // While the container's Node starts.
    loadWebSocket();
    const version = await booting.catch((error: Error) => this.#lose(async () => error.message));
    if (version === undefined) return this.#lose(() => this.node.explainEnd());
    if (Number.parseInt(version) < OLDEST_NODE) {
      throw new ContainerError(
        `The Node in ${this.node.facts.nodeBorrowedFrom ?? this.node.facts.image} is too old: it is ${version}, ` +
          `and tests need ${OLDEST_NODE} or later.\nUse an image with a newer Node.`,
      );
    }
    this.nodeVersion = version;
    const socket = (this.#socket = openSocket(this.node.stdio));
    socket.once("open", () => this.#opened.resolve());
    socket.on("message", (data: Buffer) => this.#onPacket(data));
    socket.once("close", () => this.#lose(() => this.node.explainEnd()));
    socket.on("error", (error: NodeJS.ErrnoException) => {
      const isGarbage = /^(WS_ERR|HPE)_/.test(error.code ?? "");
      this.#lose(async () => (isGarbage ? garbage(error.message) : this.node.explainEnd()));
    });
    if (this.node.stdio.destroyed) this.#lose(() => this.node.explainEnd());
  }

  /** A runner that serves nobody else until it is given back, if one is ready. */
  takeIdleRunner(): RemoteRunner | undefined {
    let runner = this.#idle.pop();
    while (runner && !runner.alive) runner = this.#idle.pop();
    return runner;
  }

  async startRunner(signal: AbortSignal): Promise<RemoteRunner> {
    if (!this.#alive) throw this.#error(await this.node.explainEnd());
    const runner = this.#spawn();
    try {
      await abortable(runner.ready, signal);
      return runner;
    } catch (error) {
      runner.end(error as Error);
      throw error;
    }
  }

  /** "retire" leaves the runner alive but unused, so that a server it started serves on and harms no other test. */
  giveBack(runner: RemoteRunner, fate: "reuse" | "retire" | "end"): void {
    if (fate === "reuse" && !runner.muted) return void this.#idle.push(runner);
    if (fate !== "end") this.#retired.push(runner);
    const ended =
      fate === "end" ? runner : this.#retired.splice(0, this.#retired.length - MAX_RETIRED_RUNNERS)[0];
    ended?.end(new ContainerError("The runner was ended."));
  }

  #spawn(): RemoteRunner {
    const id = this.#nextRunner++;
    const runner: RemoteRunner = new RemoteRunner({
      send: (kind, pieces = []) => {
        if (kind === HostPacket.kill) this.#runners.delete(id);
        this.#send(kind, id, pieces);
      },
      feed: (chunk) => this.#send(HostPacket.feed, id, [this.#store(chunk)]),
      onGarbage: (what) => runner.end(this.#error(garbage(what))),
    });
    this.#runners.set(id, runner);
    this.#send(HostPacket.spawn, id, []);
    return runner;
  }

  /** Returns the number of the chunk's blob, as bytes. */
  #store({ hash, code }: Chunk): Buffer {
    if (!this.#blobs.has(hash)) {
      this.#blobs.set(hash, RUNNER_BLOB + 1 + this.#blobs.size);
      const frame = encodeFrame({ type: "chunk", hash } satisfies HostMessage, [Buffer.from(code)]);
      this.#send(HostPacket.store, this.#blobs.get(hash)!, frame);
    }
    const number = Buffer.alloc(4);
    number.writeUInt32BE(this.#blobs.get(hash)!);
    return number;
  }

  #send(kind: number, id: number, pieces: readonly Uint8Array[]): void {
    if (this.#alive) sendPackets(this.#socket!, kind, id, pieces);
  }

  #onPacket(data: Buffer): void {
    try {
      const { kind, id, bytes } = decodePacket(data);
      if (!Object.values<number>(AgentPacket).includes(kind)) throw new Error("a packet of an unknown kind");
      const runner = this.#runners.get(id);
      if (!runner) return;
      if (kind !== AgentPacket.exit) return runner.receive(kind, bytes);
      this.#runners.delete(id);
      void this.#onExit(runner, Object(JSON.parse(bytes.toString())) as RunnerExit);
    } catch (error) {
      this.#lose(async () => garbage((error as Error).message));
    }
  }

  async #onExit(runner: RemoteRunner, { code, signal, spawnError }: RunnerExit): Promise<void> {
    const idleAt = this.#idle.indexOf(runner);
    if (idleAt >= 0) this.#idle.splice(idleAt, 1);
    const show = (value: unknown): string => (typeof value === "object" ? "?" : String(value).slice(0, 500));
    let cause = `its test process ${signal ? `was killed by ${show(signal)}` : `exited with code ${show(code)}`}`;
    if (spawnError) cause = `its test process could not start: ${show(spawnError)}`;
    else if (signal === "SIGKILL" && (await this.node.ranOutOfMemory().catch(() => false)))
      cause = OUT_OF_MEMORY;
    runner.end(this.#error(cause, runner.earlyOutput().slice(-2000)));
  }

  #lose(explain: () => Promise<string>): undefined {
    if (!this.#alive) return;
    this.#alive = false;
    void explain().then((cause) => this.#endAll(this.#error(cause)));
  }

  #endAll(error: Error): void {
    this.#opened.reject(error);
    for (const runner of this.#runners.values()) runner.end(error);
    this.#socket?.terminate();
  }

  #error(cause: string, output = ""): ContainerError {
    const sentence = /[.\n]$|\n/.test(cause) ? cause : `${cause}.`;
    return new ContainerError(
      `The container of ${this.node.facts.image} failed: ${sentence}\n${output}`.trimEnd(),
    );
  }

  #close(): void {
    this.#alive = false;
    this.#endAll(this.#error("it was removed while the call was running"));
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.#close();
    await this.node[Symbol.asyncDispose]();
  }
}

function garbage(what: string): string {
  return `it sent ${/^(a|bytes) /.test(what) ? what : `garbage (${what})`}. Does the test write to a file descriptor that it did not open?\n`;
}
