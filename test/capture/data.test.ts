import assert, { AssertionError } from "node:assert";
import { readFileSync, statSync } from "node:fs";
import { hostname } from "node:os";
import fc from "fast-check";
import { describe, expect, test, vi } from "vitest";
import { config, header, runVitest } from "../harness/project.js";
import { containers, same } from "./differential.js";
import { KEY, Shape, ShapeError } from "./fixtures/shapes.js";
import { observe } from "./observe.js";

function cyclic() {
  const parent: any = { children: [], set: new Set(), map: new Map() };
  parent.children.push({ parent }, parent);
  parent.set.add(parent);
  parent.map.set(parent, parent.map);
  return parent;
}

const bytes = new Uint8Array([1, 2, 3, 4, 5, 6, 7, 8]).buffer;
const sparse: unknown[] = [];
sparse[2] = "two";
sparse[4_000_000_000] = "far";

const values: Record<string, unknown> = {
  primitives: [
    undefined,
    null,
    NaN,
    -0,
    -Infinity,
    2 ** 32,
    -1,
    0.1,
    -(2n ** 200n),
    "",
    "é😀\0",
    "\ud800",
    true,
  ],
  symbols: [Symbol("own"), Symbol(), Symbol.for("registered"), Symbol.iterator, { [Symbol("key")]: 1 }],
  dates: [new Date(1e12), new Date(NaN)],
  regexps: [/a\/b/giu, Object.assign(/x/y, { lastIndex: 3 })],
  collections: [new Map([[{}, new Set([1, {}])]]), Object.assign(new Set(), { extra: 1 })],
  urls: [new URL("https://user@example.test:8443/a b?x=1#y"), new URLSearchParams("a=1&a=2")],
  binary: [Buffer.from("héllo"), Buffer.alloc(0), new Float64Array([NaN, -0]), new BigInt64Array([-1n])],
  "views of one buffer": [bytes, new Uint16Array(bytes, 2, 2), new DataView(bytes, 1, 3)],
  "typed arrays with properties": [3, 300].map((length) =>
    Object.assign(new Uint8Array(length), { tag: length }),
  ),
  "sparse arrays": [sparse, Array(3), Object.assign([1], { extra: true }), /(?<b>b)/.exec("ab")],
  "long lists with hidden properties": [Array(1100).fill(1), new Uint8Array(300), Buffer.alloc(300)].map(
    (list) => Object.defineProperty(list, "hidden", { value: 1 }),
  ),
  boxes: [Object(1), Object("ab"), Object(false), Object(1n)],
  "null prototypes": Object.assign(Object.create(null), { a: Object.create(null) }),
  "frozen and sealed": [
    Object.freeze({ a: 1 }),
    Object.freeze([1]),
    Object.seal([1]),
    Object.preventExtensions({}),
  ],
  "odd properties": Object.defineProperty(JSON.parse('{"__proto__":1,"toString":2,"1":3}'), "hidden", {
    value: 4,
  }),
  errors: [
    Object.assign(new TypeError("outer", { cause: new RangeError("inner", { cause: 0 }) }), {
      code: "E_MINE",
    }),
    new AggregateError([new Error("one")], "many"),
  ],
  cycles: cyclic(),
};

describe.each(containers)("in $image", ({ inside }) => {
  test.for(Object.keys(values))("%s arrive and come back", async (name) => {
    const value = values[name];
    const [seen, returned] = await inside((given: unknown) => [observe(given), given], value);
    expect(seen).toEqual(observe(value));
    expect(observe(returned)).toEqual(observe(value));
  });

  test("generated values arrive and come back", async () => {
    const flags = { withBigInt: true, withBoxedValues: true, withDate: true, withMap: true, withSet: true };
    const more = {
      withNullPrototype: true,
      withSparseArray: true,
      withTypedArray: true,
      stringUnit: "binary",
    } as const;
    const graphs = fc.tuple(
      fc.array(fc.anything({ ...flags, ...more }), { minLength: 1 }),
      fc.array(fc.tuple(fc.nat(), fc.nat(), fc.boolean())),
    );
    const samples = fc.sample(graphs, { seed: 3, numRuns: 300 }).map(([items, links]) => {
      const nodes = items.map((item) => ({ item }) as any);
      for (const [from, to] of links) nodes[from % nodes.length][`to${to % 3}`] = nodes[to % nodes.length];
      for (const [from, , freeze] of links) if (freeze) Object.freeze(nodes[from % nodes.length]);
      return nodes;
    });
    const [seen, returned] = await inside((given: unknown[]) => [given.map(observe), given], samples);
    expect(seen).toEqual(samples.map(observe));
    expect(returned.map(observe)).toEqual(samples.map(observe));
  });

  test("an error of the user's class is one on the host, whether the class was sent or is imported", async () => {
    class Local extends ShapeError {
      get summary() {
        return `${this.shape}!`;
      }
    }
    const [local, imported] = await inside(() => [
      new Local("a"),
      new ShapeError("b", { cause: new Shape("c") }),
    ]);
    expect(local).toBeInstanceOf(Local);
    expect([local.summary, local.message, local.name]).toEqual(["a!", "bad a", "ShapeError"]);
    expect(imported).toBeInstanceOf(ShapeError);
    expect(imported.cause.describe()).toBe("c of area 0");
  });

  test("a class that the host lacks keeps its name, its data and its known parent", async () => {
    const [point, error] = await inside(() => {
      class Point extends Shape {
        x = 1;
        get y() {
          return 2;
        }
      }
      class Unknown extends RangeError {}
      Unknown.prototype.name = "Unknown";
      return [new Point("p"), new Unknown("why")];
    });
    expect([point.constructor.name, point instanceof Shape, { ...point }]).toEqual([
      "Point",
      true,
      { label: "p", x: 1 },
    ]);
    expect(() => point.y).toThrow("its class exists only in the container");
    expect([error.name, error.message, error instanceof RangeError]).toEqual(["Unknown", "why", true]);
  });

  test("Node's errors come back with their class and code", async () => {
    const caught = (act: () => unknown) => {
      try {
        act();
      } catch (error) {
        return error;
      }
    };
    const [failed, missing, invalid, aborted] = await inside(() => [
      caught(() => assert.deepStrictEqual({ a: 1 }, { a: 2 })),
      caught(() => readFileSync("/no/such/file")),
      caught(() => Buffer.alloc("x" as any)),
      AbortSignal.abort().reason,
    ]);
    expect(failed).toBeInstanceOf(AssertionError);
    expect(failed).toMatchObject({ code: "ERR_ASSERTION", actual: { a: 1 }, expected: { a: 2 } });
    expect(missing).toMatchObject({ code: "ENOENT", path: "/no/such/file" });
    expect([invalid instanceof TypeError, invalid.code]).toEqual([true, "ERR_INVALID_ARG_TYPE"]);
    expect([aborted instanceof DOMException, aborted.name]).toEqual([true, "AbortError"]);

    const sent = [
      caught(() => Buffer.alloc("x" as any)),
      caught(() => assert.equal(1, 2)),
      AbortSignal.abort().reason,
    ];
    const facts = (errors: any[]) =>
      errors.map((e) => [e.name, e.code, e.message, e.stack, e instanceof AssertionError]);
    expect(await inside(facts, sent)).toEqual(facts(sent));
  });

  test("WebAssembly's errors come back with their class, and one of the same name is not taken for them", async () => {
    const [real, derived, namesake] = await inside(() => [
      new WebAssembly.RuntimeError("trap"),
      new (class Mine extends WebAssembly.LinkError {})(),
      new (class RuntimeError extends Error {})(),
    ]);
    expect(real).toBeInstanceOf(WebAssembly.RuntimeError);
    expect(derived).toBeInstanceOf(WebAssembly.LinkError);
    expect(namesake).not.toBeInstanceOf(WebAssembly.RuntimeError);
  });

  test("symbols that were sent or are exported come back as themselves", async () => {
    const own = Symbol("own");
    expect(await inside(() => [own, KEY, Symbol.for("shared")])).toEqual([own, KEY, Symbol.for("shared")]);
  });

  test("a getter comes back as its value, and fs.Stats as its fields", async () => {
    const [lazy, stats] = await inside(() => [
      {
        get answer() {
          return 42;
        },
      },
      statSync("/"),
    ]);
    expect(lazy).toEqual({ answer: 42 });
    expect(stats.mode & 0o040000).toBe(0o040000);
  });

  test("a list 100,000 deep goes both ways", async () => {
    let list: any = null;
    for (let index = 0; index < 100_000; index++) list = { next: list };
    let length = 0;
    for (let node = await inside((given: unknown) => ({ next: given }), list); node; node = node.next)
      length++;
    expect(length).toBe(100_001);
  });

  test("data is the host's, as it was when the call started, and writes stay in the container", async () => {
    const where = hostname();
    const large = Buffer.alloc(100_000, 1);
    let count = 1;
    const result = inside(() => [where, large[0]!++, count++]);
    large[0] = 5;
    count = 7;
    expect([await result, large[0], count]).toEqual([[where, 1, 1], 5, 7]);
  });

  test("a date made under fake timers is a date", async () => {
    vi.useFakeTimers({ now: 5000, toFake: ["Date"] });
    const date = new Date();
    vi.useRealTimers();
    expect(await inside(() => [date.getTime(), date instanceof Date])).toEqual([5000, true]);
  });

  test.for<[string, () => unknown]>([
    ["`result.run` back from the container: it is a function", () => ({ run() {} })],
    ["`result[0]` back from the container: it is a Promise", () => [Promise.resolve()]],
    ["`result` back from the container: it is a Proxy", () => new Proxy({}, {})],
    [
      "its getter `broken` throws TypeError",
      () => ({
        get broken() {
          return (null as any).x;
        },
      }),
    ],
    ["it is an Array Iterator, whose state cannot be copied", () => [1].values()],
    ["it is a Timeout, whose state cannot be copied", () => setTimeout(() => {})],
    ["it is a Response, whose state cannot be copied", () => new Response("body")],
    [
      "it is a Purse, which has private fields",
      () =>
        new (class Purse {
          #coins = 1;
          count() {
            return this.#coins;
          }
        })(),
    ],
  ])("what is not data does not come back: %s", async ([message, fn]) => {
    await expect(inside(fn)).rejects.toThrow(message);
  });
});

describe("what only a newer Node has", () => {
  const { inside } = containers.at(-1)!;

  test("a SuppressedError comes back as the host's, or as an Error of that name", async () => {
    const error = await inside(() => new SuppressedError(new Error("closing"), new Error("first"), "both"));
    expect(error).toBeInstanceOf(globalThis.SuppressedError ?? Error);
    expect([error.name, error.error.message, error.suppressed.message]).toEqual([
      "SuppressedError",
      "closing",
      "first",
    ]);
  });

  test("raw JSON does not pass for a plain object", async () => {
    await expect(inside(() => ({ id: (JSON as any).rawJSON("1e1000") }))).rejects.toThrow(
      "`result.id` back from the container: it is raw JSON",
    );
    const source = `${header} const id = JSON.rawJSON("1e1000");
      test("in", () => inContainer(images.node26)((row) => JSON.stringify(row))({ id }));`;
    // Node 20 has it only with this flag.
    const execArgv = "rawJSON" in JSON ? "[]" : '["--harmony-json-parse-with-source"]';
    const run = await runVitest({
      "a.test.ts": source,
      "vitest.config.ts": config(`{ execArgv: ${execArgv} }`),
    });
    expect(run.failure("in")).toContain("`id` of argument 1 into the container: it is raw JSON");
  });
});

same("identity holds across variables and arguments", () => {
  const shared = { n: 1 };
  const holder = new Map([["key", shared]]);
  return [
    (a: any, b: any) => [a === shared, b.inner === shared, holder.get("key") === a],
    shared,
    { inner: shared },
  ];
});
same("getters stay getters", () => {
  let reads = 0;
  const counted = {
    get reads() {
      return ++reads;
    },
  };
  return () => [counted.reads, counted.reads];
});
same("small Buffers that overlap still do", () => {
  const whole = Buffer.from("abcdef");
  const part = whole.subarray(2, 4);
  return () => [part.fill("x").toString(), whole.toString()];
});
same("a URL's parameters stay tied to it", () => {
  const url = new URL("http://host.test/?a=1");
  const query = url.searchParams;
  return () => (query.set("a", "2"), url.href);
});
same("settled promises, weak references, aborted signals and headers", () => {
  const target = { n: 1 };
  const [kept, broken] = [Promise.resolve(target), Promise.reject(new Error("no"))];
  broken.catch(() => {});
  const [weak, signal, headers] = [new WeakRef(target), AbortSignal.abort("why"), new Headers({ A: "b" })];
  return async () => [(await kept) === weak.deref(), await broken.catch(String), signal.reason, [...headers]];
});
same("a Proxy keeps its handler", () => {
  const seen: PropertyKey[] = [];
  const proxy = new Proxy({ a: 1 } as any, { get: (target, key) => (seen.push(key), target[key] ?? "none") });
  return () => [proxy.a, proxy.b, seen];
});
same("subclasses of built-in types", () => {
  class Stack extends Array<number> {
    top() {
      return this.at(-1);
    }
  }
  const stack = Stack.from([1, 2]) as Stack;
  const child = Object.create({ inherited: true });
  return () => [stack.top(), Array.isArray(stack), stack, child.inherited];
});
