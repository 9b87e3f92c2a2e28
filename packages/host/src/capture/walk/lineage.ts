import { types } from "node:util";
import {
  ancestryOf,
  constructorOf,
  iteratorTag,
  nameOf,
  type BuiltInType,
} from "../../../../shared/src/values/built-in-types.js";
import { isUniqueSymbol } from "../../../../shared/src/values/describe-data.js";
import { Kind } from "../../../../shared/src/values/format.js";
import { readVariable } from "../closure-variables.js";
import { classUnit, type ClassUnit } from "../code/class-unit.js";
import { isClass, syntaxOf } from "../code/syntax.js";
import { importedFunction } from "./imports.js";
import type { Decisions } from "./pass.js";

/** What the prototype chain says about its instances. */
export interface Lineage {
  readonly name: string;
  readonly builtIn: BuiltInType | undefined;
  /** The nearest prototype that travels, or undefined if the built-in type's own does. */
  readonly prototype: object | null | undefined;
  /** The nearest class of Node or V8 that is not data. */
  readonly opaque?: string;
  /** From the base class down. */
  readonly marking: readonly { readonly owner: object; readonly unit: ClassUnit }[];
  /** Of classes that do not ship as source: what they may keep an instance's state in. */
  readonly importsPrivates: boolean;
  readonly fromLibrary: boolean;
  readonly weakCollections: readonly WeakSet<object>[];
  /** The objects and symbols in their modules' variables. */
  readonly secrets: ReadonlySet<unknown>;
}

const lineages = new WeakMap<Decisions, Map<object | null, Lineage>>();

export function lineageOf(decisions: Decisions, direct: object | null): Lineage {
  if (!lineages.has(decisions)) lineages.set(decisions, new Map());
  const known = lineages.get(decisions)!;
  if (!known.has(direct)) known.set(direct, trace(decisions, direct));
  return known.get(direct)!;
}

function trace(decisions: Decisions, direct: object | null): Lineage {
  const ancestry = ancestryOf(direct);
  const { builtIn } = ancestry;
  let { custom } = ancestry;
  // Node makes a class of its own for each error code, which adds nothing that matters.
  if (builtIn?.kind === Kind.Error)
    custom = custom.filter((link) => !isInternalErrorPrototype(decisions, link));
  const constructors = custom.flatMap((link) => constructorOf(link) ?? []);
  const marking: Lineage["marking"][number][] = [];
  const secrets = new Set<unknown>();
  let [opaque, importsPrivates, fromLibrary] = [iteratorTag(ancestry), false, false];
  for (const owner of constructors) {
    const from = decisions.functions.provenanceOf(owner);
    if (from.origin === "builtin") {
      if (builtIn?.kind !== Kind.Error) opaque ??= nameOf(owner).replace(/^_/, "");
      continue;
    }
    const node =
      from.origin === "project" ? syntaxOf(from.script).definitionAt(from.line, from.column) : undefined;
    const isShipped = from.origin === "project" && !importedFunction(decisions, owner);
    if (from.origin === "project" && node && isClass(node)) {
      const marks = node.body.body.some(
        (member) => "key" in member && member.key.type === "PrivateIdentifier" && !member.static,
      );
      if (marks && isShipped) marking.unshift({ owner, unit: classUnit(syntaxOf(from.script), node) });
      importsPrivates ||= marks && !isShipped;
    }
    if (isShipped) continue;
    fromLibrary ||= from.origin !== "project";
    for (const scope of decisions.functions.scopesOf(owner)) {
      for (const key of Object.keys(scope)) {
        const value = readVariable(scope, key);
        if (isUniqueSymbol(value) || (typeof value === "object" && value !== null)) secrets.add(value);
      }
    }
  }
  const weakCollections = [...secrets].filter(
    (one) => types.isWeakMap(one) || types.isWeakSet(one),
  ) as WeakSet<object>[];
  const name = constructors[0] ? nameOf(constructors[0]) || "object" : (builtIn?.name ?? "object");
  return {
    name,
    builtIn,
    prototype: custom[0],
    opaque,
    marking,
    importsPrivates,
    fromLibrary,
    weakCollections,
    secrets,
  };
}

function isInternalErrorPrototype(decisions: Decisions, prototype: object): boolean {
  const descriptor = Object.getOwnPropertyDescriptor(prototype, "constructor");
  const fn: unknown = descriptor?.value ?? descriptor?.get;
  if (typeof fn !== "function") return false;
  return decisions.functions.provenanceOf(fn).origin === "builtin" && !importedFunction(decisions, fn);
}
