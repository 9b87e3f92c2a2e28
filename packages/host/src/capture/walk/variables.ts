import {
  isObject,
  Kind,
  type Reference,
  type Shape,
  type Slot,
} from "../../../../shared/src/values/format.js";
import { outlineOf } from "../../../../shared/src/values/outline.js";
import { Refusal } from "../../../../shared/src/values/refusal.js";
import { UNINITIALIZED } from "../closure-variables.js";
import { declarationUnit } from "../rerun/declaration-unit.js";
import { asNode, startOf, type Variable } from "../code/syntax.js";
import type { Unit } from "../code/unit.js";
import {
  declarationOf,
  hasDeadZone,
  holdsOwnObject,
  importSpecifierOf,
  isModuleVariable,
  isTopLevel,
} from "../code/variables.js";
import { lookUp, lookUpOwn, type Witness } from "./closure.js";
import { importedObject } from "./imports.js";
import { refuseIfLive } from "./instances.js";
import { refusalMessage } from "./message.js";
import type { Pass, VariableStep } from "./pass.js";
import { hasInitializer, obstacleToRerun } from "../rerun/plan.js";

const NOWHERE = { text: "" };
/** From this version on, the inspector tells an uninitialized variable from an undefined one. */
const SHOWS_DEAD_ZONE = Number.parseInt(process.versions.node) >= 22;

/** Ships a unit with its variables. Returns the node of its scope. */
export function addClosure(pass: Pass, unit: Unit, witness: Witness): Reference {
  const scope = pass.graph.reserve(NOWHERE);
  const values = new Map<Variable, Slot>();
  for (const use of unit.free) values.set(use.variable, variableSlot(pass, { text: "", use, unit, witness }));
  for (const request of unit.requests) pass.request(request);
  pass.closures.push({ unit, witness, scope, values });
  return scope;
}

function variableSlot(pass: Pass, step: VariableStep): Slot {
  const { variable } = step.use;
  const { graph } = pass;
  if (isModuleVariable(variable)) {
    const needed = { moduleId: step.unit.syntax.script.moduleId, name: variable.name };
    pass.moduleVariables.set(JSON.stringify(needed), needed);
    return graph.nest(step, () => ({ kind: Kind.ModuleVariable, head: [needed.moduleId, needed.name] }));
  }
  const owner = graph.current;
  const found = "declared" in step.unit ? lookUp(step.witness, variable) : lookUpOwn(step.witness, variable);
  const slot = valueSlot(pass, step, found);
  const id = isObject(slot) ? (slot as Reference).id : undefined;
  pass.variables.push({ step, value: found?.value, id, owner });
  return slot;
}

function valueSlot(pass: Pass, step: VariableStep, found: { value: unknown } | undefined): Slot {
  const { graph, decisions } = pass;
  const { variable } = step.use;
  const value = found?.value;
  const refuse = (reason: string, fix: string): never => {
    graph.current = graph.reserve(step).id;
    throw new Refusal(reason, fix);
  };
  if (value === UNINITIALIZED) refuse("its declaration has not run yet", "Declare it before the call.");
  if (found && value === undefined && mayBeUninitialized(pass, step)) {
    refuse("its declaration may not have run yet", "Declare it above the function, and before the call.");
  }

  const specifier = importSpecifierOf(step.unit.syntax, variable);
  if (specifier !== undefined) {
    const module =
      (isObject(value) && decisions.exports.moduleOf(value)) || decisions.loaded.imported(specifier);
    if (module && module.origin !== "test") return pass.module(module.id, step);
    const namespace = value ?? module?.namespace;
    if (!isObject(namespace)) return refuse("its module is not loaded", "Import it inside the function.");
    // The container never evaluates this file, so the exports that are used ship one by one.
    const keys = step.use.members && [...step.use.members];
    return graph.nest(step, () =>
      pass.data.withProperties({ kind: Kind.Object, prototype: null }, namespace, keys),
    );
  }
  if (!found) {
    if ("declared" in step.unit) return rerunSlot(pass, step, undefined);
    refuse("V8 does not show its value", "Pass it as an argument.");
  }
  const runsAgain =
    decisions.reruns.has(value) && hasInitializer(variable) && !obstacleToRerun(decisions, step);
  return runsAgain ? rerunSlot(pass, step, value as object) : graph.slot(value, step);
}

function mayBeUninitialized({ decisions }: Pass, { use: { variable }, unit }: VariableStep): boolean {
  if (SHOWS_DEAD_ZONE || !hasDeadZone(variable)) return false;
  if (isTopLevel(variable.scope) && decisions.loaded.get(unit.syntax.script.moduleId)?.evaluated)
    return false;
  const declaration = asNode(variable.defs[0]!.node);
  if (holdsOwnObject(variable) || declaration.end > unit.node.start) return true;
  // A function declaration can be used above itself.
  return [unit.node, ...unit.syntax.ancestorsOf(unit.node)].some((node) => {
    const [hoisted] = node.type === "FunctionDeclaration" ? unit.syntax.declaredBy(node) : [];
    return (
      hoisted?.scope === variable.scope &&
      hoisted.references.some(
        (use) => use.from.variableScope === variable.scope.variableScope && startOf(use) < declaration.end,
      )
    );
  });
}

function rerunSlot(pass: Pass, step: VariableStep, value: object | undefined): Reference {
  const { variable } = step.use;
  if (!pass.rerunMembers.has(variable)) pass.rerunMembers.set(variable, new Map());
  const members = pass.rerunMembers.get(variable)!;
  const key = instanceKey(pass, step);
  if (members.has(key)) return members.get(key)!;
  const { graph } = pass;
  const [parent, reference] = [graph.current, graph.reserve(step)];
  members.set(key, reference);
  graph.current = reference.id;
  graph.write(reference.id, describeRerun(pass, step, value));
  graph.current = parent;
  return reference;
}

/** The value that a variable gets when its initializer runs in the container. `value` is what the host has. */
export function describeRerun(pass: Pass, step: VariableStep, value: object | undefined): Shape {
  const { graph } = pass;
  const id = graph.current;
  const { variable } = step.use;
  const unit = declarationUnit(step.unit.syntax, declarationOf(variable)!);
  const message = (reason: string, fix: string): string => refusalMessage(pass, id, { reason, fix });
  pass.travel.set(id, "re-run");

  if (!pass.declarations.has(unit.node)) pass.declarations.set(unit.node, new Map());
  const instances = pass.declarations.get(unit.node)!;
  const key = instanceKey(pass, step);
  if (!instances.has(key)) {
    const reference = graph.reserve(NOWHERE);
    instances.set(key, reference);
    graph.current = reference.id;
    const failure = message(
      "it cannot be copied, and there its initializer throws %s",
      "Create it inside the function.",
    );
    graph.write(reference.id, { kind: Kind.Rerun, head: [addClosure(pass, unit, step.witness), failure] });
    graph.current = id;
  }
  const difference = message(
    "it cannot be copied, and its initializer gives a value there that differs from the host's%s",
    "Create and change it inside the function, or keep what differs in a constant of its own.",
  );
  // Null asks for no check at all: a variable that V8 does not show may well be undefined.
  const outline = value ? outlineOfRerun(pass, value, variable) : null;
  return {
    kind: Kind.Member,
    head: [instances.get(key), difference, outline, String(unit.declared.indexOf(variable))],
  };
}

function outlineOfRerun(pass: Pass, value: object, { name }: Variable): string {
  const { decisions, graph } = pass;
  return outlineOf(value, (inner, path) => {
    if (inner !== value && (decisions.exports.find(inner) || importedObject(decisions, inner))) return false;
    pass.remade.set(inner, { id: graph.current, name, path });
    try {
      // A Node class has other insides in another version.
      return !decisions.standInFor(inner) && !refuseIfLive(decisions, inner);
    } catch (refusal) {
      graph.current = graph.reserve({ text: path() }).id;
      throw refusal;
    }
  });
}

/** Tells the instances of a declaration apart, which there are several of if it is in a function or a loop. */
function instanceKey(pass: Pass, { use: { variable }, witness }: VariableStep): unknown {
  if (isTopLevel(variable.scope)) return undefined;
  const values = variable.scope.variables.map((sibling) => lookUp(witness, sibling)?.value);
  if (!values.some(isObject)) return witness.fn;
  let key = pass.scopeKeys;
  for (const value of values) {
    if (!key.has(value)) key.set(value, new Map());
    key = key.get(value)!;
  }
  return key;
}
