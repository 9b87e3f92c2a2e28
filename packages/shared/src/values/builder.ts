import type { Modules } from "../modules/manifest.js";
import {
  addPrivateMembers,
  classMember,
  createClass,
  createFunction,
  setPrivateField,
  strip,
  type Scope,
} from "./build-code.js";
import { createData, fillData } from "./build-data.js";
import { Kind } from "./format.js";
import { findDifference } from "./outline.js";
import { ReadNode, valueOf } from "./reader.js";
import type { Revivers } from "./types.js";

/** Kinds that run code which may look at other values, and so wait until those are complete. */
export function runsCode({ kind }: ReadNode): boolean {
  return kind === Kind.Module || kind === Kind.Rerun || kind === Kind.StandIn || kind === Kind.Member;
}

/** Turns single nodes from the host into values. */
export class Builder {
  private readonly completions = new Map<ReadNode, (value: unknown) => void>();

  constructor(
    private readonly modules: Modules,
    private readonly revivers: Revivers,
  ) {}

  /** In an array, because the value may be a promise. */
  async run(node: ReadNode): Promise<[unknown]> {
    const [first, second] = node.head.map(valueOf);
    if (node.kind === Kind.Module) return [await this.modules.load(first as string)];
    if (node.kind === Kind.Member) return [member(node)];
    if (node.kind === Kind.Rerun) return [await rerun(first as Scope, second as string)];
    const reviver = this.revivers[first as string];
    if (!reviver) throw new Error(`No reviver for a stand-in of kind "${first}".`);
    return [reviver(second as never)];
  }

  create(node: ReadNode): unknown {
    let value = this.createBare(node);
    if (typeof value === "function") return value;
    for (let index = 0; index < node.privates.length; index += 3) {
      const owner = node.privates[index];
      if (owner !== node.privates[index - 3])
        value = addPrivateMembers(valueOf(owner) as object, value as object);
    }
    return value;
  }

  fill(node: ReadNode): void {
    const { privates } = node;
    for (let index = 0; index < privates.length; index += 3) {
      const [owner, name, value] = privates.slice(index, index + 3).map(valueOf);
      if (name) setPrivateField(owner as object, node.value, name as string, value);
    }
    if (node.body.length > 0) this.completions.get(node)?.(valueOf(node.body[0]));
    fillData(node);
  }

  private createBare(node: ReadNode): unknown {
    if (node.kind < Kind.WeakMap) return createData(node);
    const head = node.head.map(valueOf);
    const [first, second, third] = head;
    switch (node.kind) {
      case Kind.WeakMap:
        return new WeakMap();
      case Kind.WeakSet:
        return new WeakSet();
      case Kind.WeakRef:
        return new WeakRef(first as object);
      case Kind.Promise: {
        const promise = new Promise((resolve, reject) =>
          this.completions.set(node, first ? resolve : reject),
        );
        promise.catch(() => {});
        return promise;
      }
      case Kind.AbortedSignal:
        return AbortSignal.abort(first);
      case Kind.Proxy:
        return new Proxy(first as object, second as object);
      case Kind.Bound: {
        const bound: object = Reflect.apply(Function.prototype.bind, first, head.slice(1));
        strip(bound);
        return bound;
      }
      case Kind.Scope: {
        const factory =
          typeof first === "number" ? this.modules.script(first) : (first as Scope)[1][second as number];
        return (factory as () => Scope)();
      }
      case Kind.Function: {
        const { fn, home } = createFunction(
          first as Scope,
          second as never,
          third as never,
          head[3],
          head.slice(4),
        );
        this.completions.set(node, (prototype) => Object.setPrototypeOf(home, prototype as object));
        return fn;
      }
      case Kind.Class:
        return createClass(first as Scope, head.slice(1));
      case Kind.ClassPart:
        if (head.length === 1) return Reflect.get(first as object, "prototype");
        return classMember(first as object, second as boolean, third as string, head[3] as never);
      case Kind.ModuleVariable:
        return this.modules.moduleVariable(first as string, second as string);
      default:
        return createData(node);
    }
  }
}

async function rerun([, [run]]: Scope, opening: string): Promise<unknown> {
  try {
    return await run!();
  } catch (cause) {
    throw new Error(
      opening.replace("%s", () => String(cause)),
      { cause },
    );
  }
}

function member({ head, body }: ReadNode): unknown {
  const [owner, message, outline, ...path] = head.map(valueOf) as [
    object | null,
    string,
    string | null | undefined,
    ...string[],
  ];
  let value: unknown = owner ?? globalThis;
  for (const key of path) value = (value as Record<string, unknown> | null | undefined)?.[key];
  const difference = outline
    ? findDifference(value, outline)
    : value === undefined && outline !== null
      ? ""
      : undefined;
  if (difference === undefined) return value;
  if (body[0] instanceof ReadNode) return valueOf(body[0]);
  throw new Error(message.replace("%s", () => difference && ` at \`${difference.replace(/^\./, "")}\``));
}
