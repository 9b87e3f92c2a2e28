import { Buffer } from "node:buffer";
import { Has, nodeSize, SIZE_LIMIT, SLOT_SIZE, Tag, TooLarge, type RawNode, type Slot } from "./format.js";
import type { Encoded } from "./types.js";

const SMALLEST_PART = 64 * 1024;
const LONGEST_REMEMBERED = 40;
const MOST_REMEMBERED = 65_536;
const LONE_SURROGATE = /\p{Surrogate}/u;

/** Writes nodes, in any order. The first part starts with their count; the others are large binary data. */
export class Writer {
  /** What counts toward the limit so far. */
  size = 0;
  private buffer = Buffer.allocUnsafeSlow(1024);
  private offset = 4;
  private readonly parts: Uint8Array[] = [];
  private readonly remembered = new Map<string, number>();

  /** Throws if this much more would not fit: worth asking before an expensive copy. */
  ensureRoom(bytes: number): void {
    if (this.size + bytes > SIZE_LIMIT) throw new TooLarge();
  }

  node(id: number, { kind, head, body, prototype, properties, privates, inextensible }: RawNode): void {
    this.count(nodeSize(kind));
    this.natural(id);
    this.natural(kind);
    this.natural(
      (head?.length ? Has.Head : 0) |
        (body?.length ? Has.Body : 0) |
        (prototype === undefined ? 0 : Has.Prototype) |
        (properties?.length ? Has.Properties : 0) |
        (privates?.length ? Has.Privates : 0) |
        (inextensible ? Has.NoExtensions : 0),
    );
    this.list(head);
    this.list(body);
    if (prototype !== undefined) this.slot(prototype);
    this.list(properties);
    this.list(privates);
  }

  finish(nodeCount: number): Encoded {
    this.buffer.writeUInt32LE(nodeCount, 0);
    return [this.buffer.subarray(0, this.offset), ...this.parts];
  }

  private list(slots: Slot[] | undefined): void {
    if (!slots?.length) return;
    this.natural(slots.length);
    for (const slot of slots) this.slot(slot);
  }

  private slot(slot: Slot): void {
    this.count(SLOT_SIZE);
    if (typeof slot === "string") this.string(slot);
    else if (typeof slot === "number") this.number(slot);
    else if (typeof slot === "boolean") this.natural(slot ? Tag.True : Tag.False);
    else if (slot === undefined) this.natural(Tag.Undefined);
    else if (slot === null) this.natural(Tag.Null);
    else if (typeof slot === "bigint") {
      this.natural(Tag.BigInt);
      this.text(slot.toString(16));
    } else if (ArrayBuffer.isView(slot)) this.bytes(slot);
    else this.tagged(Tag.Reference, slot.id);
  }

  private number(value: number): void {
    if (Object.is(value >>> 0, value)) return this.tagged(Tag.Natural, value);
    this.natural(Tag.Double);
    this.reserve(8);
    this.offset = this.buffer.writeDoubleLE(value, this.offset);
  }

  private string(value: string): void {
    if (value.length <= LONGEST_REMEMBERED) {
      const index = this.remembered.get(value);
      if (index !== undefined) return this.tagged(Tag.Recalled, index);
      if (this.remembered.size < MOST_REMEMBERED) {
        this.remembered.set(value, this.remembered.size);
        this.natural(Tag.Remembered);
      }
    }
    this.text(value);
  }

  private text(value: string): void {
    this.ensureRoom(value.length);
    const encoding = LONE_SURROGATE.test(value) ? "utf16le" : "utf8";
    const length = Buffer.byteLength(value, encoding);
    this.count(length);
    this.tagged(encoding === "utf8" ? Tag.Utf8 : Tag.Utf16, length);
    this.reserve(length);
    this.offset += this.buffer.write(value, this.offset, length, encoding);
  }

  /** Copies the bytes, since their owner may change them before they are sent. */
  private bytes(bytes: Uint8Array): void {
    this.count(bytes.length);
    if (bytes.length >= SMALLEST_PART) {
      this.natural(Tag.Part);
      this.parts.push(new Uint8Array(bytes));
      return;
    }
    this.tagged(Tag.InlineBytes, bytes.length);
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.offset);
    this.offset += bytes.length;
  }

  private tagged(tag: Tag, value: number): void {
    this.natural(tag);
    this.natural(value);
  }

  private natural(value: number): void {
    this.reserve(5);
    for (; value > 127; value >>>= 7) this.buffer[this.offset++] = (value & 127) | 128;
    this.buffer[this.offset++] = value;
  }

  private count(bytes: number): void {
    this.ensureRoom(bytes);
    this.size += bytes;
  }

  private reserve(bytes: number): void {
    if (this.offset + bytes <= this.buffer.length) return;
    const larger = Buffer.allocUnsafeSlow(Math.max(this.buffer.length * 2, this.offset + bytes + 1024));
    this.buffer.copy(larger, 0, 0, this.offset);
    this.buffer = larger;
  }
}
