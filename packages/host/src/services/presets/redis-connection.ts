import type { Socket } from "node:net";
import { connect } from "../../unmocked.js";
import { ContainerError } from "../../errors.js";

/** Just enough of Redis's protocol for commands that answer with one value. A `redis-cli` would cost an exec. */
export class RedisConnection {
  readonly #socket: Socket;
  readonly #waiting: { resolve(reply: string): void; reject(error: Error): void }[] = [];
  /** In latin1, where a character is a byte. */
  #received = "";
  #failure: Error | undefined;

  constructor(host: string, port: number) {
    this.#socket = connect({ host, port, noDelay: true, keepAlive: true }).setEncoding("latin1");
    this.#socket.on("data", (data: string) => this.#receive(data));
    this.#socket.on("error", (error) => this.#fail(error.message));
    this.#socket.on("close", () => this.#fail("the connection was closed"));
  }

  send(...words: string[]): Promise<string> {
    if (this.#failure) return Promise.reject(this.#failure);
    const parts = words.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`);
    this.#socket.ref().write(`*${words.length}\r\n${parts.join("")}`);
    return new Promise((resolve, reject) => this.#waiting.push({ resolve, reject }));
  }

  close(): void {
    this.#socket.destroy();
  }

  #receive(data: string): void {
    this.#received += data;
    for (let line; (line = /^(.)(.*)\r\n/.exec(this.#received));) {
      const [head, type, text = ""] = line;
      const length = type === "$" ? Number(text) : -1;
      const end = head.length + (length >= 0 ? length + 2 : 0);
      if (this.#received.length < end) return;
      const waiter = this.#waiting.shift();
      if (type === "-") waiter?.reject(new ContainerError(`Redis answered: ${text}`));
      else waiter?.resolve(length >= 0 ? this.#received.slice(head.length, end - 2) : text);
      this.#received = this.#received.slice(end);
    }
    // An idle connection must not keep the process alive.
    if (this.#waiting.length === 0) this.#socket.unref();
  }

  #fail(reason: string): void {
    this.#failure ??= new ContainerError(`Cannot talk to Redis: ${reason}`);
    for (const { reject } of this.#waiting.splice(0)) reject(this.#failure);
  }
}
