import { beforeAll, expect, test } from "vitest";
import { header, runVitest, type VitestRun } from "../harness/project.js";

let run: VitestRun;
beforeAll(async () => {
  run = await runVitest({
    "a.test.ts": `${header}
      import assert from "node:assert/strict";
      const absent = inContainer({ image: "localhost/absent", pull: "never" });
      const shared = inContainer({ image: images.node20, shared: true });
      const missing = absent(() => {});
      const live = new Promise(() => {});
      const works = await missing().then(() => true, () => false);

      test("toThrow", () => expect(missing()).rejects.toThrow());
      test("toThrow(Error)", () => expect(missing()).rejects.toThrow(Error));
      test("assert.rejects", () => assert.rejects(missing));
      test("catch", async () => expect(await missing().catch(() => false)).toBe(false));
      test("allSettled", async () => void (await Promise.allSettled([missing()])));
      test("one of two is read", async () => {
        await expect(missing()).rejects.toThrow();
        await expect(missing()).rejects.toThrow("no image");
      });
      test("a refusal", () => expect(shared(() => live)()).rejects.toThrow());
      test("a crash", () => expect(shared(() => process.kill(process.pid, "SIGKILL"))()).rejects.toThrow());
      test("an unhandled rejection", () => expect(shared(() => void Promise.reject(new Error("stray")))()).rejects.toThrow());
      test("a feature that cannot work", () => expect(shared(() => vi.resetModules())()).rejects.toThrow());
      test("a factory's error", () => expect(inContainer({ factory: () => JSON.parse("{") }, () => {})()).rejects.toThrow());
      describe("hook", () => {
        beforeEach(() => missing().catch(() => {}));
        test("in beforeEach", () => {});
      });

      test("its own error", () => expect(shared(() => JSON.parse("{"))()).rejects.toThrow());
      test("matched by text", () => expect(missing()).rejects.toThrow("no image"));
      test("matched by pattern", () => assert.rejects(missing, /no image/));
      test("matched by name", () => expect(missing()).rejects.toMatchObject({ name: "ContainerError" }));
      test("cloned once read", async () => {
        const error = await missing().catch((thrown) => thrown);
        expect(String(error)).toContain("no image");
        expect(structuredClone(error).message).toBe(error.message);
      });
      test("keeps its cause", async () => {
        const { startContainer } = await import("vitest-in-container");
        const cause = new TypeError("a typo");
        const wait = { until: () => { throw cause; } };
        const factory = () => startContainer({ image: images.node20, command: ["sleep", "600"], wait });
        await expect(inContainer({ factory }, () => {})()).rejects.toMatchObject({ name: "ContainerError", cause });
      });
      test("a probe at the top", () => expect(works).toBe(false));
      test("skips itself", ({ skip }) => missing().catch(() => skip()));`,

    "b.test.ts": `${header}
      function factory() {
        throw new RangeError("no room");
      }
      test("factory", inContainer({ factory }, () => {}));
      const absent = inContainer({ image: "127.0.0.1:1/absent" });
      const later = (work) => async () => { await work().finally(() => new Promise((go) => setTimeout(go, 100))); };
      test.concurrent("first", later(async () => { await absent(() => {})(); }));
      test.concurrent("second", later(async () => { await absent(() => {})(); }));`,
  });
});

const noImage = "The engine has no image localhost/absent";

test.for(
  Object.entries({
    toThrow: noImage,
    "toThrow(Error)": noImage,
    "assert.rejects": noImage,
    catch: noImage,
    allSettled: noImage,
    "one of two is read": noImage,
    "in beforeEach": noImage,
    "a refusal": "Cannot send `live`",
    "a crash": "killed by SIGKILL",
    "an unhandled rejection": "stray",
    "a feature that cannot work": "vi.resetModules() is not supported",
    "a factory's error": "JSON",
  }),
)("a test that takes a call's failure for the function's is red: %s", ([title, cause]) => {
  expect(run.failure(title)).toContain("never looked at it");
  expect(run.failure(title)).toContain(cause);
});

test.for([
  "its own error",
  "matched by text",
  "matched by pattern",
  "matched by name",
  "cloned once read",
  "keeps its cause",
  "a probe at the top",
])("a test that knows what it caught is green: %s", (title) => {
  expect(run.test(title).status, run.output).toBe("passed");
});

test("a test may skip itself on such a failure", () => {
  expect(run.test("skips itself").status).toBe("skipped");
  expect(run.output).not.toContain("Unhandled Errors");
});

test("a factory's error points at the line that threw it", () => {
  expect(run.failure("factory")).toMatch(/^RangeError: no room\n +at factory \(\S+b\.test\.ts:3:/);
});

test("tests that share one failed pull each get their own place", () => {
  expect(run.failure("first")).toMatch(/b\.test\.ts:8:/);
  expect(run.failure("second")).toMatch(/b\.test\.ts:9:/);
});
