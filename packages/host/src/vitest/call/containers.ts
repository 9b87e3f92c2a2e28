import { Agent } from "../../channel/agent.js";
import { BOOTSTRAP, runnerCode } from "../../channel/boot.js";
import { AgentLeases } from "../../channel/leases.js";
import { joinRun, type Run, type Spec } from "../../container/index.js";
import { type Binding, binding } from "../binding.js";
import { lazy } from "../lazy.js";
import { withLimit } from "../../waiting.js";
import { activeScope, currentTest, markBroken } from "../scope.js";
import { bundleVitest } from "./vitest-library.js";

/** There is no engine, and the user asked for a skip in that case. */
export class NoEngine extends Error {}

let run: Run | undefined;

export function joinContainers({ settings }: Binding): void {
  run ??= joinRun(settings.ticket, { root: settings.root, defaults: settings.defaults, offTheClock });
}

/** The containers of this worker's tests. */
export const pool = new AgentLeases(launch);

export function closeContainers(): Promise<void> {
  return pool.close();
}

/** Runs work that waits for the engine, outside the limit of the running test or hook. */
export function offTheClock<T>(work: () => Promise<T>): Promise<T> {
  const test = currentTest();
  const guarded = async (): Promise<T> => {
    if (binding().settings.skipWithoutEngine && !(await engineAnswers())) {
      const note = "no container engine answers";
      test?.context.skip(note);
      throw new NoEngine(note);
    }
    return work().catch((error: unknown) => {
      markBroken(test);
      throw error;
    });
  };
  return activeScope()?.clock.paused(guarded) ?? guarded();
}

const engineAnswers = lazy(() => run!.engineAnswers());

const runnerBytes = lazy(async () => {
  const { vitest, settings } = binding();
  const { utils } = (vitest.expect.anything() as { getMatcherContext(): MatcherContext }).getMatcherContext();
  return runnerCode(await bundleVitest(settings.cacheDir), utils.EXPECTED_COLOR("text") !== "text");
});

interface MatcherContext {
  readonly utils: { EXPECTED_COLOR(text: string): string };
}

async function launch(spec: Spec, cancelled: AbortSignal): Promise<Agent> {
  const code = runnerBytes();
  code.catch(() => {});
  const node = await run!.launchNode(spec, {
    script: BOOTSTRAP,
    keepable: binding().settings.keepFailed,
    signal: cancelled,
  });
  try {
    return await withinStartTimeout(spec, cancelled, (signal) => Agent.connect(node, code, signal));
  } catch (error) {
    await node[Symbol.asyncDispose]();
    throw error;
  }
}

/** Limits the wait for an agent or runner to come up. */
export function withinStartTimeout<T>(
  spec: Spec,
  signal: AbortSignal,
  work: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const message = (): string =>
    `Node in the container of ${spec.label} did not come up within ${spec.startTimeout} ms.\n` +
    "Check that `node` runs in this image, or raise `startTimeout`.";
  return withLimit({ ms: spec.startTimeout, message, signal }, work);
}
