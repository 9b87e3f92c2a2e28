import { builtinModules, createRequire } from "node:module";
import type { Spy } from "../../../../shared/src/modules/is-spy.js";
import type { Report, SpyCall } from "../../../../shared/src/protocol/messages.js";
import type { GlobalPath, SpyHistory, StandIns } from "../../../../shared/src/protocol/roots.js";
import { Refusal } from "../../capture/index.js";
import { binding } from "../binding.js";
import {
  configOf,
  initialImplementationOf,
  installedSpy,
  type SpiedProperty,
  spiedProperties,
  spiedPropertyOf,
} from "../internals/spies.js";
import { lazy } from "../lazy.js";
import { spyToReplay } from "../modules/mock-instances.js";

/** The host's spies that one call takes along. Each has a twin in the container, whose calls are replayed here. */
export class SentSpies {
  readonly #spies: Spy[] = [];

  describe(spy: Spy): StandIns["spy"] {
    const config = configOf(spy);
    const property = spiedPropertyOf(spy);
    const spiedOn = property && installedSpy(property) === spy ? globalSpot(property, spy) : undefined;
    const { calls, contexts, instances, invocationCallOrder, results, settledResults } = spy.mock;
    // Copies: where a module exports the spy, its own lists would travel as parts of that module, and so start fresh.
    const lists = { calls, contexts, instances, invocationCallOrder, results, settledResults };
    const copies = Object.entries(lists).map(([name, list]) => [name, [...list]]);
    const history = Object.fromEntries(copies) as SpyHistory;
    const inherited = config.mockOriginal ?? {};
    const isOwn = ([key]: [string, unknown]): boolean => !(key in plainSpy()) && !(key in inherited);
    return {
      index: this.#spies.includes(spy) ? this.#spies.indexOf(spy) : this.#spies.push(spy) - 1,
      name: spy.getMockName(),
      spiedOn,
      original: spiedOn ? undefined : config.mockOriginal,
      initial: property ? undefined : initialImplementationOf(spy),
      implementation: config.mockImplementation,
      once: config.onceMockImplementations,
      history,
      properties: Object.fromEntries(Object.entries(spy).filter(isOwn)),
    };
  }

  replay({ spies, spyCalls }: Report): void {
    for (const { spy, cleared } of spies) if (cleared) this.#spies[spy]!.mockClear();
    for (const call of spyCalls) replayCall(spyToReplay(this.#spies[call.spy]!, call), call);
    for (const { spy, onceLeft } of spies) {
      const waiting = configOf(this.#spies[spy]!).onceMockImplementations;
      waiting.splice(0, Math.max(0, waiting.length - onceLeft));
    }
  }
}

/** Really calls the spy, so that Vitest keeps its books, but with the result that the twin gave. */
function replayCall(spy: Spy, call: SpyCall): void {
  const { args, threw, value, promise } = call;
  const self = "self" in call ? call.self : spiedPropertyOf(spy)!.object;
  configOf(spy).onceMockImplementations.unshift(() => value);
  Reflect.apply(spy, self, args);
  const state = spy.mock as unknown as SpyHistory;
  if (threw) Object.assign(state.results.at(-1)!, { type: "throw" });
  if (threw || promise) Object.assign(state.settledResults.at(-1)!, { type: promise ?? "rejected" });
  if (!promise) return;
  const settled = new Promise(
    (resolve, reject) => promise !== "incomplete" && (promise === "fulfilled" ? resolve : reject)(value),
  );
  settled.catch(() => {});
  state.results.at(-1)!.value = settled;
}

const plainSpy = lazy(() => binding().vitest.vi.fn());

/** The spies that `vi.spyOn` has put on globals and builtins. A function meets them without naming them. */
export function globalSpies(): Spy[] {
  const spies = new Set<Spy>();
  for (const property of spiedProperties(binding().vitest.vi)) {
    const spy = installedSpy(property);
    if (spy && globalPathOf(property.object)) spies.add(spy);
  }
  return [...spies];
}

function globalSpot({ object, key, accessType }: SpiedProperty, spy: Spy): StandIns["spy"]["spiedOn"] {
  const place = globalPathOf(object);
  if (!place) return undefined;
  const isClock =
    /^(Date|performance)$/.test(place.path[0] ?? "") ||
    /^(set|clear)(Timeout|Interval|Immediate)$/.test(String(key));
  if (isClock && binding().vitest.vi.isFakeTimers()) {
    throw new Refusal(
      `it is a spy on the host's fake \`${String(key)}\``,
      "Call vi.spyOn() on fake timers inside the function.",
    );
  }
  const isAccessor =
    accessType !== "value" && Object.getOwnPropertyDescriptor(object, key)?.[accessType] === spy;
  return { ...place, key, accessor: isAccessor ? accessType : undefined };
}

const globalPaths = new WeakMap<object, GlobalPath | undefined>();

function globalPathOf(target: object): GlobalPath | undefined {
  if (!globalPaths.has(target)) globalPaths.set(target, searchGlobals(target));
  return globalPaths.get(target);
}

/** Node defines these with getters. Other getters are left alone, as they may load code or warn. */
const SAFE_GETTERS = new Set([
  "process",
  "console",
  "crypto",
  "performance",
  "Buffer",
  "stdout",
  "stderr",
  "promises",
  "subtle",
]);

function searchGlobals(target: object): GlobalPath | undefined {
  const require = createRequire(import.meta.url);
  const loaded = new Set((process as unknown as { moduleLoadList: string[] }).moduleLoadList);
  const pending: [object, GlobalPath][] = [[globalThis, { path: [] }]];
  for (const builtin of builtinModules) {
    if (loaded.has(`NativeModule ${builtin}`) && !/^(_|sys$|punycode$)/.test(builtin)) {
      pending.push([require(builtin) as object, { builtin, path: [] }]);
    }
  }
  for (const [object, place] of pending) {
    if (object === target) return place;
    if (place.path.length === 2) continue;
    for (const [name, descriptor] of Object.entries(Object.getOwnPropertyDescriptors(object))) {
      const isReadable =
        SAFE_GETTERS.has(name) && (object === globalThis || place.path.at(-1) !== "prototype");
      const value: unknown = isReadable ? Reflect.get(object, name) : descriptor.value;
      // Node's own globals are not enumerable, but for a few; a user's are, and the container has none of them.
      if (Object(value) !== value || (object === globalThis && descriptor.enumerable && !isReadable))
        continue;
      pending.push([value as object, { ...place, path: [...place.path, name] }]);
    }
  }
  return undefined;
}
