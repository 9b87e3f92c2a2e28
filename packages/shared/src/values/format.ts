/** What a node of an encoded graph is. The comments give the slots of its head, then of its body. */
export enum Kind {
  /** Body: the encoded value. Always node 0. */
  Root,
  Object,
  /** Head: length. Body: the leading run of ordinary elements. */
  Array,
  /** Body: keys and values in turn. */
  Map,
  Set,
  Date,
  RegExp,
  Boxed,
  Error,
  DOMException,
  /** Head: bytes, and whether it is shared. */
  ArrayBuffer,
  /** Head: type, buffer, offset, length. */
  View,
  URL,
  /** Head: the query, or the URL that it belongs to. */
  URLSearchParams,
  Headers,
  EventEmitter,
  /** Head: "unique", "registered" or "well-known", and the text. */
  Symbol,

  // Only on the way in.
  WeakMap,
  WeakSet,
  WeakRef,
  /** Head: whether it is fulfilled. Body: its result. */
  Promise,
  AbortedSignal,
  Proxy,
  /** Head: target, `this`, arguments. */
  Bound,
  /** Head: the parent scope or a script's index, and the index in the parent. Body: its variables. */
  Scope,
  /** Head: scope, `Form`, the class whose private names it uses, `this`, arguments. Body: what `super` is. */
  Function,
  /** Head: scope, computed field keys. */
  Class,
  /** Head: class, then nothing for its prototype, or whether static, key, and "value", "get" or "set". */
  ClassPart,
  /** Head: id. */
  Module,
  /** Head: module id, name. */
  ModuleVariable,
  /** Head: scope, the message in case it throws. Its value holds what the declaration declares. */
  Rerun,
  /** Head: owner (null for `globalThis`), message, outline, path. Body: a copy for when the outline differs. */
  Member,
  /** Head: kind, data. */
  StandIn,

  // Only on the way back.
  /** Head: the id of a node that the host sent. */
  Sent,
  /**
   * Head: class name, parent, then the id of a sent node, or null for a built-in type, or a module id and a path.
   * Body: the names of its getters.
   */
  Prototype,
  /** Head: the text that replaces a value which is not data. */
  Description,
}

/** How a function is taken from what its generated code returns. */
export enum Form {
  Itself,
  /** The only property of an object. */
  Method,
  /** The result of an object's only method, which lends it `this`, `arguments` and `super`. */
  BoundArrow,
}

export enum Flag {
  Writable = 1,
  Enumerable = 2,
  Configurable = 4,
  Ordinary = 7,
  Accessor = 8,
}

export enum Tag {
  Undefined,
  Null,
  False,
  True,
  Natural,
  Double,
  BigInt,
  Utf8,
  Utf16,
  /** Followed by a string, which later `Recalled` tags name by its index. */
  Remembered,
  Recalled,
  Reference,
  InlineBytes,
  Part,
}

/** Which pieces of a node are present. */
export enum Has {
  Head = 1,
  Body = 2,
  Prototype = 4,
  Properties = 8,
  Privates = 16,
  NoExtensions = 32,
}

export interface Reference {
  readonly id: number;
}

export type Slot<Node = Reference> =
  undefined | null | boolean | number | bigint | string | Uint8Array | Node;

export interface Shape<Node = Reference> {
  kind: Kind;
  /** What it takes to create the value. */
  head?: Slot<Node>[];
  /** What is put in afterwards, and so may lead back to it. */
  body?: Slot<Node>[];
  /** Undefined for the one that the kind has by nature. */
  prototype?: Slot<Node>;
  /** Key and value; or flags, key and value; or flags, key, getter and setter. */
  properties?: Slot<Node>[];
  /** Class, name and value, from the base class down. */
  privates?: Slot<Node>[];
  inextensible?: boolean;
}

export const SIZE_LIMIT = 256 * 2 ** 20;
export const SLOT_SIZE = 8;

/** What a node counts toward the limit: roughly its memory, so that the limit bounds that too. */
export function nodeSize(kind: Kind): number {
  return kind === Kind.Object || kind === Kind.Array ? 64 : 256;
}

export class TooLarge extends Error {}

export function isObject(value: unknown): value is object {
  return typeof value === "object" ? value !== null : typeof value === "function";
}

/** An own data property, read without running a getter. */
export function ownValue(owner: object, key: PropertyKey): unknown {
  return Object.getOwnPropertyDescriptor(owner, key)?.value;
}
