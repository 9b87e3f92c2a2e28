import { expect, test } from "vitest";
import { images } from "../../images/names.js";
import { header, runVitest } from "../harness/project.js";

test("a first run with a 20 s build passes, with a 5 s limit", async () => {
  const run = await runVitest({
    Dockerfile: `FROM ${images.node20}\nRUN sleep 20 && echo ${Math.random()}`,
    "a.test.ts": `${header} test("built", inContainer({ build: "." }, () => expect(1).toBe(1)), 5000);`,
  });
  run.passed("built");
  expect(run.test("built").meta.containers[0].phases.image).toBeGreaterThan(20_000);
});
