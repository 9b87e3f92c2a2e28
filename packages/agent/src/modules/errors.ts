import { UNSUPPORTED_ERROR } from "../../../shared/src/protocol/messages.js";
import type { Importer, Link } from "../../../shared/src/modules/manifest.js";

/** An error that the function would not have met on the host. Its name keeps a test from taking it for the expected one. */
export function unsupportedError(message: string, code?: string, cause?: unknown): Error {
  return Object.defineProperty(moduleError(message, code, cause), "name", {
    value: UNSUPPORTED_ERROR,
    configurable: true,
    writable: true,
  });
}

export function moduleError(message: string, code?: string, cause?: unknown): Error {
  return Object.assign(new Error(message, cause === undefined ? undefined : { cause }), code && { code });
}

export function nativeAddonError({ addon, owner }: Link & { kind: "native" }, cause?: unknown): Error {
  return unsupportedError(
    `Cannot bundle "${owner}": it loads a native addon (${addon}), which is built for the host.\n` +
      `Install it in the image and load it from there: external: [${JSON.stringify(owner)}].`,
    // Packages with an optional addon fall back to JavaScript on this code.
    "MODULE_NOT_FOUND",
    cause,
  );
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
