import { execFile } from "node:child_process";
import { EventEmitter } from "node:events";
import * as path from "node:path";
import nodePath, { join } from "node:path";
import { promisify } from "node:util";
import { describe, expect, test, vi } from "vitest";
import * as z from "zod";
import { containers, same } from "./differential.js";
import { greetAs, greeter, makeCounter, makeLabeller } from "./fixtures/factories.js";
import { double, KEY, NOTHING, Shape, Status, Vault, Wallet } from "./fixtures/shapes.js";

function isEven(n: number): boolean {
  return n === 0 || isOdd(n - 1);
}
function isOdd(n: number): boolean {
  return n !== 0 && isEven(n - 1);
}
let total = 5;
const addToTotal = (n: number) => (total += n);

describe("functions", () => {
  same("mutual recursion", () => () => [isEven(10), isOdd(7), isEven.name]);
  same("a named function expression", () => {
    const factorial = function self(n: number): number {
      return n < 2 ? 1 : n * self(n - 1);
    };
    return () => [factorial(5), factorial.name, factorial.length];
  });
  same("a declaration whose name was reassigned", () => {
    function greet(): unknown {
      return typeof greet;
    }
    const first = greet;
    // oxlint-disable-next-line no-func-assign
    (greet as any) = 7;
    return () => [first(), first.name];
  });
  same("generators, sync and async", () => {
    const limit = 3;
    function* count() {
      for (let n = 0; n < limit; n++) yield n;
    }
    async function* later() {
      yield* count();
    }
    return async () => {
      const seen = [...count()];
      for await (const n of later()) seen.push(n);
      return seen;
    };
  });
  same("methods, accessors and computed keys of an object", () => {
    const key = "dyn";
    const box = {
      items: [1],
      add(n: number) {
        return this.items.push(n);
      },
      get size() {
        return this.items.length;
      },
      set size(n) {
        this.items.length = n;
      },
      async *[key + "amic"]() {},
      *[Symbol.iterator]() {
        yield* this.items;
      },
    } as any;
    return () => [box.add(2), box.size, [...box], (box.size = 1), [...box], box.dynamic.name];
  });
  same("super in functions that are apart from their object or class", () => {
    const base = { hello: () => "base" };
    const child = {
      __proto__: base,
      hello() {
        return `${super.hello()}+child`;
      },
    };
    class Parent {
      static kind() {
        return "parent";
      }
      name() {
        return "name";
      }
    }
    class Heir extends Parent {
      static #unused() {}
      static later() {
        return [Heir.#unused, () => super.kind()][1]!;
      }
      #secret() {}
      later() {
        return [this.#secret, () => super.name()][1]!;
      }
    }
    const borrowed = { hello: child.hello, kind: Heir.later(), name: new Heir().later() };
    return () => [borrowed.hello(), borrowed.kind(), borrowed.name()];
  });
  same("bound functions", () => {
    const self = { base: 10 };
    function sum(this: typeof self, a: number, b: number) {
      return this.base++ + a + b;
    }
    const bound = sum.bind(self, 1);
    const max = Math.max.bind(null, 4);
    return () => [bound(2), self.base, bound.name, bound.length, max(1)];
  });
  same("functions with properties", () => {
    const tagged = Object.assign(() => tagged.calls++, { calls: 4 });
    return () => [tagged(), tagged.calls, Object.keys(tagged)];
  });
  same("a constructor function with a prototype", () => {
    function Point(this: any, x: number) {
      this.x = x;
    }
    Point.prototype.twice = function () {
      return this.x * 2;
    };
    const point = new (Point as any)(2);
    return () => [point.twice(), point instanceof Point, new (Point as any)(4).twice()];
  });
  same("functions as arguments and in rows", () => {
    const offset = 3;
    return [
      (row: any, f: any) => [row.apply(1), f === row.apply],
      ...[(n: number) => n + offset].flatMap((f) => [{ apply: f }, f]),
    ];
  });
  same("an arrow's this and arguments", () => {
    function make(this: { name: string }) {
      return () => [this.name, arguments.length, arguments[1]];
    }
    const arrow = Reflect.apply(make, { name: "owner" }, ["a", "b"]);
    return () => arrow.call({ name: "other" });
  });
  same("shadowing, defaults and typeof of a missing name", () => {
    const [value, fallback] = ["outer", "default"];
    const outer = () => value;
    {
      const value = "inner";
      // @ts-expect-error: not declared anywhere
      return (given = fallback) => [value, outer(), given, typeof missing];
    }
  });
  same("a local that has the name of a global", () => {
    const process = "mine";
    const inner = () => process;
    return [(f: any) => [f(), typeof globalThis.process], inner];
  });
  same("an arrow in a function that was called without `this`", () => {
    function make(this: unknown) {
      return () => this === undefined;
    }
    return make();
  });
  same("aliases of builtins", () => {
    const [{ max }, toText, M, glue, whole, space] = [Math, String, Math, join, nodePath, path];
    const { slice } = Array.prototype;
    const { env } = process;
    return () => [
      [max === Math.max, toText === String, M === Math, glue === path.join, slice === [].slice],
      [whole === nodePath, space === path, env === process.env],
    ];
  });
  same("a closure that has replaced an export", () => {
    greetAs("second");
    const greet = greeter;
    return () => greet();
  });
  same("an alias of a project export", () => {
    const twice = double;
    return () => [twice === double, twice(2)];
  });
});

describe("variables", () => {
  same("shared at the top level", () => () => [addToTotal(2), total]);
  same("shared in a function", () => {
    let count = 1;
    const increment = () => count++;
    return () => [increment(), increment(), count];
  });
  same("two closures of one call share, those of two calls do not, though their values are equal", () => {
    const [a, b] = [makeCounter(), makeCounter()];
    const mixed = { next: a.next, peekOwn: a.peek, peekOther: b.peek };
    return () => [mixed.next(), mixed.next(), mixed.peekOwn(), mixed.peekOther()];
  });
  same("a factory's state as it stands", () => {
    const [a, b] = [makeCounter(5).next, makeCounter(6).next];
    a();
    return () => [a(), a(), b()];
  });
  same("each turn of a loop has its own, and all share the outer one", () => {
    let sum = 0;
    const steps: (() => number)[] = [];
    for (let n = 1; n <= 3; n++) steps.push(() => (sum += n++));
    return () => [steps.map((step) => step()), steps.map((step) => step()), sum];
  });
  same("a closure of another file, with that file's helpers and imports", () => {
    const label = makeLabeller("file:");
    return () => label("/a/b.txt");
  });
});

enum Colour {
  Red,
  Green = "green",
}
namespace Geometry {
  export const sides = 4;
  export const perimeter = (side: number) => side * sides;
}

describe("classes", () => {
  same("enums and namespaces", () => () => [{ ...Colour }, Colour[0], Geometry.perimeter(2)]);
  same("inheritance across files, super, accessors and parameter properties", () => {
    class Square extends Shape {
      constructor(private side: number) {
        super("square");
      }
      override get area() {
        return this.side ** 2;
      }
      override describe() {
        return `a ${super.describe()}`;
      }
    }
    const square = new Square(2);
    return () => [
      square.describe(),
      new Square(3).describe(),
      square instanceof Shape,
      square.constructor.name,
    ];
  });
  same("what runs when a class is defined does not run again", () => {
    const log: string[] = [];
    const note = <T>(text: string, value: T) => (log.push(text), value);
    class Counted extends note("extends", Object) {
      static count = note("static", 1);
      static {
        note("block", 0);
      }
      [note("key", "method")]() {
        return ++Counted.count;
      }
    }
    Counted.count = 41;
    return () => [(new Counted() as any).method(), log];
  });
  same("a prototype as it stands", () => {
    class Patched {
      kept() {
        return "kept";
      }
      replaced() {
        return "old";
      }
      removed() {}
    }
    const { kept, replaced } = Patched.prototype;
    Patched.prototype.replaced = () => `new, not ${replaced()}`;
    delete (Patched.prototype as any).removed;
    return () => [new Patched().replaced(), "removed" in new Patched(), kept === new Patched().kept];
  });
  same("private fields, methods and statics", () => {
    let constructed = 0;
    class Account {
      static #opened = 0;
      #balance = constructed++;
      #history: number[] = [];
      constructor({ start = constructed++ }: { start?: number }) {
        this.#balance = start;
        Account.#opened++;
      }
      #record(n: number) {
        this.#history.push(n);
      }
      deposit(n: number) {
        this.#record(n);
        return [(this.#balance += n), [...this.#history], Account.#opened];
      }
    }
    class Savings extends Account {
      #balance = "own";
      own = () => this.#balance;
    }
    const savings = new Savings({ start: 10 });
    savings.deposit(1);
    return () => [
      savings.deposit(2),
      savings.own(),
      constructed,
      new Savings({}).deposit(1),
      Object.keys(savings),
    ];
  });
  same("a closure that uses private members", () => {
    class Ticker {
      #ticks = 0;
      #step() {
        return ++this.#ticks;
      }
      source() {
        return () => [this.#step(), this.#ticks++];
      }
      get ticks() {
        return this.#ticks;
      }
    }
    const ticker = new Ticker();
    const tick = ticker.source();
    return () => [tick(), ticker.ticks];
  });
  same("methods with private names that were wrapped or bound", () => {
    class Meter {
      #reading = 2;
      constructor() {
        this.read = this.read.bind(this);
      }
      read() {
        return this.#reading;
      }
    }
    const { read } = Meter.prototype;
    Meter.prototype.read = function () {
      return read.call(this) + 1;
    };
    return new Meter().read;
  });
  same("members with odd names", () => {
    class Odd {
      static get name() {
        return "Renamed";
      }
      static async *stream() {}
      "a b"() {
        return 1;
      }
      2() {
        return 2;
      }
    }
    const { stream } = Odd;
    return () => [Odd.name, stream.name, new Odd()["a b"](), new Odd()[2]()];
  });
  same("private fields on built-in types", () => {
    class Tagged extends Map<string, number> {
      #tag = "none";
      retag(tag: string) {
        return ([this.#tag, tag] = [tag, this.#tag])[1];
      }
    }
    Object.freeze(Tagged);
    const map = new Tagged([["a", 1]]);
    map.retag("first");
    return () => [map.retag("second"), [...map], Object.isFrozen(Tagged)];
  });
  same("state in a WeakMap", () => {
    const ages = new WeakMap<object, number>();
    const met = new WeakSet<object>();
    const person = {};
    ages.set(person, 40);
    met.add(person);
    return () => [ages.get(person), met.has(person), met.has({})];
  });
  same("classes made at run time", () => {
    const mixin = (Base: any, word: string) =>
      class extends Base {
        say() {
          return `${super.say?.() ?? ""}${word}`;
        }
      };
    const Both = mixin(mixin(Object, "a"), "b");
    return () => new Both().say();
  });
  same("a computed field", () => {
    const slot = Symbol("slot");
    class Holder {
      [slot] = 1;
      [Symbol.toStringTag] = "Held";
      [KEY] = 2;
      read() {
        return this[slot] + this[KEY];
      }
    }
    return () => [new Holder().read(), String(new Holder())];
  });
  same("an EventEmitter with listeners", () => {
    class Bell extends EventEmitter {}
    const rings: number[] = [];
    const bell = new Bell().on("ring", (n) => rings.push(n));
    return () => [bell.emit("ring", 3), rings, bell instanceof EventEmitter];
  });
  same("exports keep their identity", () => [
    (nothing: object, row: any, key: symbol) => [
      nothing === NOTHING,
      row.status === Status.open,
      key === KEY,
    ],
    NOTHING,
    { status: Status.open },
    KEY,
  ]);
});

const run = promisify(execFile);
const shortest = 2;
const name = z.string().min(shortest);
const user = z.object({ name, age: z.number().refine(isEven) });

describe("initializers that run again", () => {
  same("promisify", () => async () => (await run(process.execPath, ["-p", "1 + 1"])).stdout);
  same("a schema made of others that no function mentions, after the host has used it", () => {
    user.parse({ name: "ab", age: 2 });
    user.safeParse({});
    return () =>
      [
        { name: "ab", age: 2 },
        { name: "a", age: 2 },
        { name: "ab", age: 1 },
      ].map((one) => user.safeParse(one).success);
  });
  same("a recursive schema", () => {
    const tree: z.ZodType = z.object({ children: z.array(z.lazy(() => tree)) });
    return () => [
      tree.safeParse({ children: [{ children: [] }] }).success,
      tree.safeParse({ children: [1] }).success,
    ];
  });
  same("aliases and members keep their identity", () => {
    const schemas = { id: z.number(), text: z.string() };
    const { id } = schemas;
    const alias = id;
    const list = [id];
    return [(given: unknown) => [alias === id, list[0] === id, schemas.id === id, given === id], id];
  });
  same("data inside a value that is made again is not also copied", () => {
    const setup = { seen: [] as number[], schema: z.number() };
    const { seen } = setup;
    return () => [seen.push(1), setup.seen];
  });
  same("an argument whose constant the function sees but does not use", () => [
    (schema: z.ZodType) => schema.safeParse({}).success,
    user,
  ]);
  same("a closure in an initializer shares its variables", () => {
    let checks = 0;
    const counted = z.string().refine(() => ++checks);
    return () => [counted.parse("a"), checks];
  });
  test("a spy that an initializer is given reports its calls", async () => {
    const check = vi.fn(() => true);
    const checked = z.string().refine(check);
    await containers[0]!.inside(() => checked.parse(typeof check));
    expect(check.mock.calls).toEqual([["function"]]);
  });
  same("import.meta.env, require and a dynamic import", () => {
    const { env } = import.meta as any;
    const acorn = require("acorn");
    return async () => [env.MODE, acorn.version, (await import("./fixtures/shapes.js")).double(2)];
  });
  same("an awaited initializer", async () => {
    const encoder = await Promise.resolve(new TextEncoder());
    const format = new Intl.NumberFormat("en-US");
    return () => [encoder.encode("é"), format.format(1234)];
  });
  same("instances of imported classes with hidden state", () => {
    const wallet = new Wallet(3);
    const vault = new Vault("secret");
    return () => [wallet.add(1), vault.open(), wallet instanceof Wallet];
  });
});
