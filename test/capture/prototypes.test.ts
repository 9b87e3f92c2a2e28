import { describe, expect, test } from "vitest";
import { containers, same } from "./differential.js";
import { Badge, Plain, route, routeOf, Square } from "./fixtures/late.js";

(Symbol as any).metadata ??= Symbol("Symbol.metadata");

describe("decorator metadata", () => {
  same("of a class, read through a module", () => {
    class Orders {}
    class Archive extends Orders {}
    route("/orders")(Orders);
    return () => [routeOf(Orders), routeOf(Archive), Reflect.getOwnMetadataKeys(Archive)];
  });

  same("of methods, fields and statics, where nothing imports the polyfill", () => {
    class Clock {}
    class Service {
      run() {}
    }
    const key = Symbol("inject");
    Reflect.defineMetadata("design:paramtypes", [Clock, String], Service);
    Reflect.defineMetadata("design:type", Clock, Service.prototype, "clock");
    Reflect.defineMetadata(key, { optional: true }, Service.prototype, "run");
    Reflect.defineMetadata("cached", 5, Service, "instance");
    Reflect.defineMetadata("role", "admin", Service.prototype.run);
    const service = new Service();
    Reflect.defineMetadata("tag", "mine", service);
    return () => [
      Reflect.getMetadata("design:paramtypes", Service).map((type) => type === Clock || type === String),
      Reflect.getMetadata("design:type", service, "clock") === Clock,
      Reflect.getMetadata(key, service, "run"),
      Reflect.getMetadata("cached", Service, "instance"),
      Reflect.getMetadata("role", service.run),
      Reflect.getMetadata("tag", service),
    ];
  });

  same("under a Symbol.metadata that the test file defined", () => {
    class Base {}
    class Derived extends Base {}
    Base[Symbol.metadata] = { path: "/base" };
    Derived[Symbol.metadata] = Object.assign(Object.create(Base[Symbol.metadata]), { role: "admin" });
    return () => [Derived[Symbol.metadata].path, Derived[Symbol.metadata].role, typeof Symbol.metadata];
  });

  test("that cannot travel is refused by name", async () => {
    class Job {}
    Reflect.defineMetadata("ready", new Promise(() => {}), Job);
    await expect(containers[0].inside(() => Job.name)).rejects.toThrow(/`Job\.<metadata>.*pending promise/);
  });
});

describe("methods that a prototype got after its module loaded", () => {
  same("from the constructor", () => {
    const tile = new Square(3);
    return () => [tile.area(), tile.perimeter, new Square(2).area(), Object.keys(tile)];
  });

  same("from the test file, for an instance of a subclass", () => {
    Plain.prototype.double = function () {
      return this.size * 2;
    };
    const plain = new (class extends Plain {})();
    return () => plain.double();
  });

  test("fail by name where they cannot ship, and only if they are used", async () => {
    const badge = new Badge("a");
    for (const { inside } of containers) {
      await expect(inside(() => typeof badge.issue)).rejects.toThrow(
        /Cannot send `badge` .*its `issue` was added to Badge's prototype.*containerPool/s,
      );
      expect(await inside(() => badge)).toStrictEqual(badge);
      expect(await inside(() => [new Badge("b").issue(), badge.issue()])).toEqual([1, 2]);
    }
  });
});
