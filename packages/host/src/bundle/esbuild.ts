import { loadPackage, unmocked } from "../unmocked.js";

type Esbuild = typeof import("esbuild");

let esbuild: Esbuild | undefined;

/** esbuild starts a process of its own, so it loads only when something needs it. */
export function loadEsbuild(): Esbuild {
  if (esbuild) return esbuild;
  const loaded = loadPackage<Esbuild>("esbuild");
  // Its first call starts that process. A failure shows again in the next call.
  unmocked(() => loaded.transform("")).catch(() => {});
  return (esbuild = loaded);
}
