import { createBundle } from "../../bundle/index.js";
import type { Bundle } from "../../bundle/types.js";
import { captureValues } from "../../capture/index.js";
import type { Capture, CaptureOptions } from "../../capture/types.js";
import { loadedModules } from "../internals/loaded-modules.js";
import { moduleSource } from "./index.js";
import { TestDoubles } from "./test-doubles.js";

export interface Target {
  readonly external: readonly string[];
  /** Known once the container has started. Asked for only if the capture succeeds. */
  readonly nodeVersion: PromiseLike<string>;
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
      const capture = captureValues(doubles.around(roots), loadedModules(), doubles.options(options));
      if (!doubles.findAhead(capture.code.modules)) return capture;
    }
  };

  let capture = captureAll();
  // Asking starts the container, which then boots while the code is bundled.
  const started = Promise.resolve(nodeVersion);
  const bundleAll = async (): Promise<Bundle> => {
    for (; ; capture = captureAll()) {
      const modules = [...capture.code.modules, ...doubles.spiedModules()];
      const bundle = await createBundle(
        { ...capture.code, modules, external, nodeVersion: started },
        await moduleSource(),
      );
      if (!(await doubles.findIn(bundle))) return bundle;
    }
  };
  // Both have ended by the time that either fails, so the caller knows what it has to clean up.
  const bundling = bundleAll();
  await Promise.allSettled([bundling, started]);
  const bundle = await bundling;
  await started;
  return { capture, bundle };
}
