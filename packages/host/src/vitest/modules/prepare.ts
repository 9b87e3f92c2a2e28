import { createBundle } from "../../bundle/index.js";
import type { Bundle } from "../../bundle/types.js";
import { captureValues } from "../../capture/index.js";
import type { Capture, CaptureOptions } from "../../capture/types.js";
import { loadedModules } from "../loaded-modules.js";
import { moduleSource } from "./index.js";
import { TestDoubles } from "./test-doubles.js";

export interface Target {
  readonly external: readonly string[];
  /** Known once the container has started. */
  readonly nodeVersion: Promise<string>;
}

/** Captures the roots before it first awaits, with the mocks and spies that they reach, and bundles their code. */
export async function prepareCall(
  roots: Readonly<Record<string, unknown>>,
  options: CaptureOptions,
  { external, nodeVersion }: Target,
): Promise<{ capture: Capture; bundle: Bundle }> {
  const doubles = new TestDoubles();
  const captureAll = (): Capture => {
    for (;;) {
      const capture = captureValues(doubles.around(roots), loadedModules(), options);
      if (!doubles.findAhead(capture.code.modules)) return capture;
    }
  };

  for (let capture = captureAll(); ; capture = captureAll()) {
    const modules = [...capture.code.modules, ...doubles.spiedModules()];
    const request = { ...capture.code, modules, external, nodeVersion: await nodeVersion };
    const bundle = await createBundle(request, await moduleSource());
    if (!(await doubles.findIn(bundle))) return { capture, bundle };
  }
}
