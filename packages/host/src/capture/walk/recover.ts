import { isObject } from "../../../../agent/src/values/format.js";
import { Refusal } from "../../../../agent/src/values/refusal.js";
import { isReassigned } from "../code/variables.js";
import { lookUp } from "./closure.js";
import { isVariableStep } from "./message.js";
import { Uncopyable, type Pass, type VariableStep } from "./pass.js";
import { aliasedStep, hasInitializer, obstacleToRerun } from "./rerun-plan.js";
import { append } from "./sharing.js";

/**
 * For each value that could not be copied, looks for the nearest one around it that the container can make for
 * itself: an export, or a constant with an initializer. Returns the first failure for which there is none.
 */
export function recover(pass: Pass): { progressed: boolean; failure?: Pass["failures"][number] } {
  const { graph, decisions } = pass;
  const holders = new Map<unknown, VariableStep[]>();
  for (const { step, value } of pass.variables) if (isObject(value)) append(holders, value, step);
  const settled = new Set<number>();
  let progressed = false;

  for (const { id: failed, refusal } of pass.failures) {
    let mayRerun = refusal instanceof Uncopyable;
    let obstacle: string | undefined;
    const passed: number[] = [];
    let id = failed;
    for (; id > 1 && !settled.has(id); id = graph.parents[id]!) {
      passed.push(id);
      const value = graph.values[id];
      if (isObject(value)) {
        if (decisions.standIns.has(value)) mayRerun = false;
        const isExport =
          decisions.exports.find(value) ?? (id === failed && mayRerun && decisions.exports.search(value));
        if (isExport && typeof value !== "function" && !decisions.importOnly.has(value)) {
          decisions.importOnly.add(value);
          break;
        }
        const steps = mayRerun && !decisions.reruns.has(value) ? (holders.get(value) ?? []) : [];
        const obstacles = steps.map((step) => planRerun(pass, step, value));
        if (decisions.reruns.has(value) && steps.length > 0) break;
        obstacle ??= obstacles.find(Boolean);
      }
      const edge = graph.edges[id]!;
      // What a reassigned variable holds now is not what the initializers around it would give.
      if (isVariableStep(edge) && isReassigned(edge.use.variable)) mayRerun = false;
    }
    if (id <= 1) {
      const fix =
        obstacle && `Its initializer cannot run again there: ${obstacle}. Create it inside the function.`;
      return {
        progressed,
        failure: { id: failed, refusal: fix ? new Refusal(refusal.reason, fix) : refusal },
      };
    }
    progressed = true;
    for (const node of passed) settled.add(node);
  }
  return { progressed };
}

/** Decides to make the value by this variable's initializer, or says what stands in the way. */
function planRerun(pass: Pass, step: VariableStep, value: unknown): string | undefined {
  const { decisions } = pass;
  const { variable } = step.use;
  if (!hasInitializer(variable))
    return isReassigned(variable) ? `\`${variable.name}\` is reassigned` : undefined;
  const obstacle = obstacleToRerun(decisions, step);
  if (obstacle) return obstacle;
  const aliased = aliasedStep(step);
  if (aliased) {
    const whole = lookUp(aliased.witness, aliased.use.variable)!.value;
    const isImported = isObject(whole) && decisions.exports.find(whole);
    const further = isImported ? undefined : planRerun(pass, aliased, whole);
    if (!isImported && !decisions.reruns.has(whole)) return further;
  }
  if (!decisions.reruns.has(value)) decisions.reruns.set(value, step);
  return undefined;
}
