import { EventEmitter } from "node:events";
import { types } from "node:util";
import {
  constructorOf,
  prototypeOf,
  type BuiltInType,
} from "../../../../shared/src/values/built-in-types.js";
import { isUniqueSymbol, ownKeys } from "../../../../shared/src/values/describe-data.js";
import { Kind, ownValue, type Shape, type Slot } from "../../../../shared/src/values/format.js";
import { inspector, privateFieldsOf, slotOf } from "../../../../shared/src/values/private-fields.js";
import { an, Refusal } from "../../../../shared/src/values/refusal.js";
import { lineageOf, type Lineage } from "./lineage.js";
import { Uncopyable, type Decisions, type Pass } from "./pass.js";

const PROTOTYPE = { text: ".__proto__" };
const RESULT = { text: ".<result>" };
export const CREATE_INSIDE =
  "Create it inside the function, or have the function use a `const` that holds it: its initializer runs again there.";
const TAKE_VALUES = "Create it inside the function, or capture the plain values that you need of it.";

/** Classes of Node and V8 whose instances hold no resource, so that a new one is as good. */
const REMAKEABLE =
  /^(TextEncoder|TextDecoder|\w*KeyObject|\w*CryptoKey|Blob|File|X509Certificate|AsyncLocalStorage|Script|BlockList|MIMEType|Module|Collator|\w+Format|PluralRules|Segmenter|DisplayNames|Locale)$/;
const RESOURCES: Readonly<Record<string, readonly [string, string]>> = {
  Socket: ["an open net.Socket", "Open the connection inside the function, or capture its address instead."],
  TLSSocket: [
    "an open tls.TLSSocket",
    "Open the connection inside the function, or capture its address instead.",
  ],
  Server: ["a server", "Start it inside the function, or capture its address instead."],
  ChildProcess: ["a child process", "Start it inside the function, or capture its output instead."],
  Timeout: ["a timer", "Start it inside the function."],
  AbortController: [
    "an AbortController",
    "Create it inside the function, or use the test context's `signal`.",
  ],
};

/** Any object that is not a function, a proxy or an import. */
export function describeInstance(pass: Pass, value: object): Shape {
  const { graph, data, decisions } = pass;
  const direct = prototypeOf(value);
  if (direct === Object.prototype) return data.describe(value, undefined)!;
  const lineage = lineageOf(decisions, direct);
  const { builtIn, name } = lineage;
  // A prototype inherits from its parent class without being an instance of it.
  const isInstance = !constructorOf(value);
  if (isInstance) {
    if (refuseIfLive(decisions, value))
      throw new Uncopyable(`it is ${an(name)}, which cannot be copied`, CREATE_INSIDE);
    const secret = secretOf(decisions, value, lineage);
    if (secret)
      throw new Uncopyable(
        `it is ${an(name)}, whose imported class keeps its state in ${secret}`,
        CREATE_INSIDE,
      );
  }
  const type = builtIn?.is(value) ? builtIn : undefined;
  const shape =
    data.describe(value, type) ??
    data.withProperties(describeHidden(pass, value, type!), value, ownKeys(value, type!));
  shape.prototype = type ? graph.slot(lineage.prototype, PROTOTYPE) : graph.slot(direct, PROTOTYPE);
  if (isInstance && lineage.marking.length > 0) shape.privates = describePrivates(pass, value, lineage);
  return shape;
}

/** Throws for a live resource. Otherwise says whether the object is of a class of Node's that is not data. */
export function refuseIfLive(decisions: Decisions, value: object): boolean {
  if (typeof value === "function" || constructorOf(value)) return false;
  const { opaque, builtIn } = lineageOf(decisions, prototypeOf(value));
  // Never constructed, like the prototypes that Express derives from Node's request and response.
  const isTemplate = value instanceof EventEmitter && !Object.hasOwn(value, "_events");
  if (opaque !== undefined && !REMAKEABLE.test(opaque) && !isTemplate) {
    const isIterator = /Iterator|Generator/.test(opaque);
    const general = isIterator
      ? [`${an(opaque)} that is under way`, "Create it inside the function, or spread it into an array."]
      : [`${an(opaque)}, whose state is in this process`, TAKE_VALUES];
    const [what, fix] = Object.hasOwn(RESOURCES, opaque) ? RESOURCES[opaque]! : general;
    throw new Refusal(`it is ${what}`, fix!);
  }
  if (types.isPromise(value) && slotOf(value, "[[PromiseState]]") === "pending") {
    throw new Refusal(
      "it is a pending promise",
      "Await it first and capture the result, or start the work inside the function.",
    );
  }
  if (builtIn?.kind === Kind.AbortedSignal && !(value as AbortSignal).aborted) {
    throw new Refusal(
      "it is an AbortSignal that may yet fire",
      "Create it inside the function, or use the test context's `signal`.",
    );
  }
  return opaque !== undefined;
}

/** The built-in types whose contents only the inspector shows, or that are data only in some states. */
function describeHidden({ graph, data }: Pass, value: object, { kind }: BuiltInType): Shape {
  if (kind === Kind.AbortedSignal)
    return { kind, head: [graph.slot((value as AbortSignal).reason, "reason")] };
  if (kind === Kind.WeakRef) {
    const target = (value as WeakRef<object>).deref();
    if (!target) throw new Refusal("it is a WeakRef whose target is gone", "Capture the target itself.");
    return { kind, head: [graph.slot(target, { text: ".deref()" })] };
  }
  if (kind === Kind.Promise) {
    const isFulfilled = slotOf(value, "[[PromiseState]]") === "fulfilled";
    return { kind, head: [isFulfilled], body: [graph.slot(slotOf(value, "[[PromiseResult]]"), RESULT)] };
  }
  const entries = Array.from(slotOf(value, "[[Entries]]") as { key: unknown; value: unknown }[]);
  if (kind === Kind.WeakSet)
    return { kind, body: entries.map((entry, index) => graph.slot(entry.value, index)) };
  return { kind, body: data.entries(entries.map((entry) => [entry.key, entry.value])) };
}

function describePrivates({ graph }: Pass, value: object, { marking, name }: Lineage): Slot[] {
  const { privates } = inspector().hidden(value);
  const expected = marking.flatMap(({ unit }) => unit.privateFields);
  // Made by `Object.create`, without a constructor.
  if (privates.length === 0 && expected.length > 0) return [];
  const fields = privates.filter((field) => expected.includes(field.name));
  if (fields.length !== expected.length || fields.some((field, index) => field.name !== expected[index])) {
    throw new Uncopyable(`it is ${an(name)} whose private fields are not those of its class`, CREATE_INSIDE);
  }
  return marking.flatMap(({ owner, unit }) => {
    const ownerSlot = graph.slot(owner, "constructor");
    const own = fields.splice(0, unit.privateFields.length);
    if (own.length === 0) return [ownerSlot, undefined, undefined];
    return own.flatMap((field) => [ownerSlot, field.name, graph.slot(field.value, field.name)]);
  });
}

/** Where an imported class keeps something about this instance that a copy would lack. */
function secretOf({ exports }: Decisions, value: object, lineage: Lineage): string | undefined {
  const { importsPrivates, weakCollections, secrets, fromLibrary, builtIn, marking } = lineage;
  const shipped = (): number => marking.flatMap(({ unit }) => unit.privateFields).length;
  if (importsPrivates || (fromLibrary && privateFieldsOf(value).length > shipped())) return "private members";
  if (weakCollections.some((collection) => collection.has(value))) return "a WeakMap or a WeakSet";
  if (!fromLibrary && secrets.size === 0) return undefined;
  for (const key of builtIn?.is(value) ? ownKeys(value, builtIn) : Reflect.ownKeys(value)) {
    if (isUniqueSymbol(key) && (fromLibrary || secrets.has(key)) && !exports.find(key))
      return "a symbol that it does not export";
    const held = ownValue(value, key);
    if (secrets.has(held) && !exports.find(held as object)) return "a value that it does not export";
  }
  return undefined;
}
