type Esbuild = typeof import("esbuild");

let esbuild: Promise<Esbuild> | undefined;

/** esbuild starts a process of its own, so it loads only when something needs it. */
export function loadEsbuild(): Promise<Esbuild> {
  return (esbuild ??= import("esbuild"));
}
