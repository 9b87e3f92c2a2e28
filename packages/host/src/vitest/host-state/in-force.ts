import { fileURLToPath } from "node:url";
import type { CallRole, CallSettings } from "../../../../shared/src/protocol/messages.js";
import type { CallRoots } from "../../../../shared/src/protocol/roots.js";
import { binding } from "../binding.js";
import { workerState } from "../internals/worker.js";
import { frameLocations } from "../call-site.js";
import { internal } from "../internals/closures.js";
import { lazy } from "../lazy.js";
import { SETTINGS_KEY } from "../settings.js";
import { globalSpies } from "./sent-spies.js";

const stubbedEnvNames = lazy(() => internal<Map<string, unknown>>(binding().vitest.vi.stubEnv, "_stubsEnv"));
const stubbedGlobalNames = lazy(() =>
  internal<Map<string, unknown>>(binding().vitest.vi.stubGlobal, "_stubsGlobal"),
);

/** The part of Vitest's config and environment that holds in the container too. */
export function settingsInForce(
  ownEnv: readonly string[],
): Pick<CallSettings, "config" | "env" | "stubbedEnv"> {
  const { config } = workerState();
  const { snapshotFormat, expand } = config.snapshotOptions;
  const { truncateThreshold, includeStack, showDiff } = binding().vitest.chai.config;
  const { VITEST_POOL_ID, VITEST_WORKER_ID } = process.env;
  const env = Object.entries({ VITEST_POOL_ID, VITEST_WORKER_ID, ...config.env }).filter(
    ([name]) => !ownEnv.includes(name),
  );
  return {
    config: {
      globals: config.globals,
      expect: config.expect,
      fakeTimers: config.fakeTimers,
      diffOptions: config.diffOptions ?? config._diffOptions,
      chaiConfig: { truncateThreshold, includeStack, showDiff },
      snapshotOptions: { snapshotFormat, expand },
    },
    env: Object.fromEntries(env.map(([name, value]) => [name, envText(name, value)])),
    stubbedEnv: Object.fromEntries(
      [...stubbedEnvNames().keys()].map((name) => [name, process.env[name] ?? null]),
    ),
  };
}

function envText(name: string, value: unknown): string {
  return /^(DEV|PROD|SSR)$/.test(name) ? (value ? "1" : "") : String(value);
}

/** What setup files and hooks have put in force, and any function meets without naming it. */
export function rootsInForce(role: CallRole): Partial<CallRoots> {
  const registry = Reflect.get(globalThis, Symbol.for("$$jest-matchers-object")) as {
    customEqualityTesters: unknown[];
  };
  const stubs = [...stubbedGlobalNames().keys()].map(
    (name) => [name, Reflect.get(globalThis, name)] as const,
  );
  const spies = globalSpies();
  return {
    ...(registry.customEqualityTesters.length > 0 && {
      equalityTesters: [...registry.customEqualityTesters],
    }),
    ...(stubs.length > 0 && { stubbedGlobals: new Map(stubs) }),
    ...(spies.length > 0 && { globalSpies: spies }),
    ...fakeTime(role),
  };
}

function fakeTime(role: CallRole): Pick<CallRoots, "fakeTime"> {
  const { vi } = binding().vitest;
  const now = vi.getMockedSystemTime()?.getTime();
  if (now === undefined) return {};
  if (!vi.isFakeTimers()) return { fakeTime: { now } };
  if (role === "body" && vi.getTimerCount() > 0) {
    throw new Error(
      "Cannot send the host's fake timers into the container: some are pending, and the test could not advance them.\n" +
        "Start those timers inside the wrapped function, or call vi.clearAllTimers() first.",
    );
  }
  const timers = internal<() => { _userConfig?: object }>(vi.useFakeTimers, "timers")();
  return { fakeTime: { now, timers: { ...timers._userConfig } } };
}

/** Vitest's own serializers, which end the list. */
const BUILT_IN_SERIALIZERS = 7;

/** What travels only if the shipped code has this word in it, since much of it is large or cannot travel. */
export function rootsByWord(): Map<string, (roots: Partial<CallRoots>) => Partial<CallRoots>> {
  const byWord: ReturnType<typeof rootsByWord> = new Map();
  for (const [name, { matcher, site }] of binding().matchers) {
    byWord.set(name, ({ matchers, matcherPackages = [] }) => {
      const namespace = packageAt(site);
      return namespace
        ? { matcherPackages: [...matcherPackages, namespace] }
        : { matchers: { ...matchers, [name]: matcher } };
    });
  }
  const { [SETTINGS_KEY]: _ours, ...provided } = workerState().providedContext;
  if (Object.keys(provided).length > 0) byWord.set("inject", () => ({ provided }));
  const { snapshotState } = binding().vitest.expect.getState();
  if (snapshotState) {
    byWord.set("Snapshot", () => {
      const serializers = internal<() => unknown[]>(
        internal(snapshotState.match, "serialize"),
        "getSerializers",
      )();
      return { snapshotSerializers: serializers.slice(0, -BUILT_IN_SERIALIZERS) };
    });
  }
  return byWord;
}

/** The package that was adding its own matchers as it loaded. Importing it in the container adds them there. */
function packageAt(site: Error): object | undefined {
  const caller = frameLocations(site)
    .map((location) => location.replace(/:\d+:\d+$/, ""))
    .find(
      (file) =>
        !/[\\/](vitest|@vitest|chai|vitest-in-container)[\\/]|[\\/]dist[\\/]test-runner\.js$/.test(file),
    );
  if (!caller?.includes("node_modules")) return undefined;
  const path = (caller.startsWith("file:") ? fileURLToPath(caller) : caller).replaceAll("\\", "/");
  const modules = [...workerState().evaluatedModules.idToModuleMap.values()];
  return modules.find(({ id }) => id === path || id === caller)?.exports as object | undefined;
}
