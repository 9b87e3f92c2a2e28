import { expect } from "vitest";
import { header, type VitestRun } from "../harness/project.js";

/**
 * Opens a test file. `both` runs a body in a container and then on the host, so that the host is the measure
 * of what is right; `box` only wraps.
 */
export const opening = (spec = "{ image: images.node20, shared: true }") =>
  `${header} const box = inContainer(${spec}); ` +
  `const both = (name, body) => test(name, async () => { await box(body)(); await body(); });`;

/** Every test passed, except those named, which the caller looks at itself. */
export function expectAllPassed(run: VitestRun, count: number, except: string[] = []) {
  for (const { title } of run.tests) if (!except.includes(title)) run.passed(title);
  expect(run.tests.length, run.output).toBe(count);
}

/** The files of a package in the project's node_modules, or in `folder`. */
export function pkg(name: string, json: object, files: Record<string, string>, folder = "node_modules") {
  const all = { "package.json": JSON.stringify({ name, version: "1.0.0", ...json }), ...files };
  return Object.fromEntries(Object.entries(all).map(([path, text]) => [`${folder}/${name}/${path}`, text]));
}
