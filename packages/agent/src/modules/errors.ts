import { UNSUPPORTED_ERROR } from "../protocol/messages.js";
import type { Importer, Link } from "./types.js";

/** Marks an error that the function would not have met on the host, so that no test takes it for the expected one. */
export function asUnsupported(error: Error): Error {
  return Object.defineProperty(error, "name", {
    value: UNSUPPORTED_ERROR,
    configurable: true,
    writable: true,
  });
}

export function moduleError(message: string, code?: string, cause?: unknown): Error {
  return Object.assign(new Error(message, cause === undefined ? undefined : { cause }), code && { code });
}

export function nativeAddonError({ addon, owner }: Link & { kind: "native" }, cause?: unknown): Error {
  const error = moduleError(
    `Cannot bundle "${owner}": it loads a native addon (${addon}), which is built for the host.\n` +
      `Install it in the image and load it from there: external: [${JSON.stringify(owner)}].`,
    // Packages with an optional addon fall back to JavaScript on this code.
    "MODULE_NOT_FOUND",
    cause,
  );
  return asUnsupported(error);
}

export function notInBundle(how: "import" | "require", specifier: string, { filename }: Importer): Link {
  return {
    kind: "failed",
    code: how === "import" ? "ERR_MODULE_NOT_FOUND" : "MODULE_NOT_FOUND",
    message:
      `Cannot find module '${specifier}' in the container: ${filename} computes that name at run time, ` +
      `so it could not be bundled.\n` +
      `Write ${how}() with a string literal, or install the package in the image and list it in \`external\`.`,
  };
}
