import { builtinModules, createRequire } from "node:module";
import type { Mock } from "vitest";
import type { Report, SpyCall } from "../../../../shared/src/protocol/messages.js";
import type { AnyFunction, GlobalPath, SpyHistory, StandIns } from "../../../../shared/src/protocol/roots.js";
import { Refusal } from "../../capture/index.js";
import { binding } from "../binding.js";
import { internal } from "../internals/closures.js";
import { lazy } from "../lazy.js";

type Spy = Mock<AnyFunction>;

interface SpyConfig {
  readonly mockImplementation?: AnyFunction;
  readonly mockOriginal?: AnyFunction;
  readonly onceMockImplementations: AnyFunction[];
}

interface SpiedProperty {
  readonly object: object;
  readonly key: PropertyKey;
  readonly accessType: "value" | "get" | "set";
}

const SHORTHANDS = ["mockReturnValue", "mockResolvedValue", "mockRejectedValue", "mockThrow"];

/** The host's spies that one call takes along. Each has a twin in the container, whose calls are replayed here. */
export class SentSpies {
  readonly #spies: Spy[] = [];

  describe(spy: Spy): StandIns["spy"] {
    const config = configOf(spy);
    const restore = restorerOf(spy);
    const property = restore && spiedProperty(restore);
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
      initial: restore ? undefined : internal(spy.mockReset, "mockImplementation"),
      implementation: config.mockImplementation,
      once: config.onceMockImplementations,
      history,
      properties: Object.fromEntries(Object.entries(spy).filter(isOwn)),
    };
  }

  replay({ spies, spyCalls }: Report): void {
    for (const { spy, cleared } of spies) if (cleared) this.#spies[spy]!.mockClear();
    for (const call of spyCalls) replayCall(this.#spies[call.spy]!, call);
    for (const { spy, onceLeft } of spies) {
      const waiting = configOf(this.#spies[spy]!).onceMockImplementations;
      waiting.splice(0, Math.max(0, waiting.length - onceLeft));
    }
  }
}

/** Really calls the spy, so that Vitest keeps its books, but with the result that the twin gave. */
function replayCall(spy: Spy, call: SpyCall): void {
  const { args, threw, value, promise } = call;
  const self = "self" in call ? call.self : spiedProperty(restorerOf(spy)!).object;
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

/** Stricter than Vitest's check, which a wrapper passes too if it copied a spy's properties, as `promisify` does. */
export function isSpy(fn: AnyFunction): fn is Spy {
  if (!Object.hasOwn(fn, "_isMockFunction") || !binding().vitest.vi.isMockFunction(fn)) return false;
  return internal(fn.getMockName, "mock") === fn;
}

const configs = new WeakMap<Spy, SpyConfig>();

function configOf(spy: Spy): SpyConfig {
  if (!configs.has(spy)) configs.set(spy, internal(spy.getMockName, "config"));
  return configs.get(spy)!;
}

/** Only a spy from `vi.spyOn` has one. */
function restorerOf(spy: Spy): AnyFunction | undefined {
  return internal(spy.mockRestore, "restore");
}

const plainSpy = lazy(() => binding().vitest.vi.fn());

/** The source of the implementation that each shorthand makes. */
const shorthandSources = lazy(() => {
  const sources = new Map<string, string>();
  for (const method of SHORTHANDS) {
    for (const variant of [method, `${method}Once`]) {
      const spy = binding().vitest.vi.fn();
      (Reflect.get(spy, variant) as AnyFunction | undefined)?.();
      if (spy.getMockImplementation()) sources.set(String(spy.getMockImplementation()), method);
    }
  }
  return sources;
});

/** Recognises Vitest's implementation of a shorthand. Only a spy holds one, so only a spy's are asked about. */
export function describeShorthand(implementation: AnyFunction): StandIns["shorthand"] | undefined {
  const source = Function.prototype.toString.call(implementation);
  if (source === returnsThisSource()) return { method: "mockReturnThis", value: undefined };
  const method = shorthandSources().get(source);
  return method === undefined ? undefined : { method, value: internal(implementation, "value") };
}

const returnsThisSource = lazy(() =>
  String(binding().vitest.vi.fn().mockReturnThis().getMockImplementation()),
);
const restorers = lazy(() => internal<Set<AnyFunction>>(binding().vitest.vi.spyOn, "MOCK_RESTORE"));
const properties = new WeakMap<AnyFunction, SpiedProperty>();

function spiedProperty(restore: AnyFunction): SpiedProperty {
  if (!properties.has(restore)) {
    const names = ["object", "key", "accessType"];
    properties.set(
      restore,
      Object.fromEntries(names.map((name) => [name, internal(restore, name)])) as never,
    );
  }
  return properties.get(restore)!;
}

function installedSpy({ object, key, accessType }: SpiedProperty): Spy | undefined {
  let installed: unknown = Object.getOwnPropertyDescriptor(object, key)?.[accessType];
  // Where a getter gave the function, Vitest puts in a getter that gives the spy.
  if (accessType === "get" && String(installed) === "() => mock") installed = Reflect.get(object, key);
  return binding().vitest.vi.isMockFunction(installed) ? (installed as Spy) : undefined;
}

/** The spies that `vi.spyOn` has put on globals and builtins. A function meets them without naming them. */
export function globalSpies(): Spy[] {
  const spies = new Set<Spy>();
  for (const restore of restorers()) {
    const property = spiedProperty(restore);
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
