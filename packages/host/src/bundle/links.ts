import { existsSync, readFileSync } from "node:fs";
import { createRequire, isBuiltin } from "node:module";
import { basename, dirname, isAbsolute, normalize } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { isExternal, packageName } from "../../../shared/src/modules/names.js";
import type { Importer, Link } from "../../../shared/src/modules/manifest.js";
import { slash } from "./stacks.js";
import { memo } from "./memo.js";
import { type Owner, ownerOf, specifierOf } from "./owners.js";
import type { ResolveImport } from "./types.js";

const SELF = "vitest-in-container";
/** Packages whose one job is to find another package's addon on disk. */
const ADDON_FINDERS = new Set([
  "bindings",
  "node-gyp-build",
  "node-gyp-build-optional-packages",
  "node-pre-gyp",
  "@mapbox/node-pre-gyp",
]);

/** Decides what ships, and what the container supplies instead. */
export class Links {
  constructor(
    readonly external: readonly string[],
    private readonly resolveImport: ResolveImport,
    private readonly testFile: string,
  ) {}

  /** For what is settled by its name alone, whether or not the host has it. */
  byName(specifier: string): Link | undefined {
    // The container's Node may have builtins that the host's lacks.
    if (isBuiltin(specifier) || specifier.startsWith("node:")) return { kind: "builtin", name: specifier };
    if (specifier === "vitest") return { kind: "vitest" };
    if (specifier === "/@vite/client") return { kind: "vite-client" };
    if (isExternal(specifier, [SELF, "vitest"]))
      return hostOnly(specifier, this.#find(specifier, this.testFile));
    if (isExternal(specifier, this.external) || specifier.startsWith("data:"))
      return { kind: "image", specifier };
    return undefined;
  }

  /** For a file that must not ship. */
  byFile(file: string, importer: string): Link | undefined {
    const owner = isAbsolute(file) ? ownerOf(file) : undefined;
    if (owner?.name === SELF && slash(file).startsWith(`${owner.folder}/dist/`)) {
      return hostOnly(specifierOf(file, owner), file);
    }
    if (owner?.name === "vitest") {
      const name = specifierOf(file, owner);
      return name === "vitest" ? { kind: "vitest" } : hostOnly(name, file);
    }
    if (owner?.name === "chai" && this.#isVitests(owner)) return { kind: "chai" };
    if (owner && this.external.some((name) => packageName(name) === owner.name)) {
      const specifier = specifierOf(file, owner);
      const ownFile = ownerOf(importer)?.folder === owner.folder;
      if (!ownFile && isExternal(specifier, this.external)) return { kind: "image", specifier };
    }
    if (file.endsWith(".node"))
      return { kind: "native", addon: basename(file), owner: addonOwner(owner, importer) };
    if (owner && ADDON_FINDERS.has(owner.name) && ownerOf(importer)?.folder !== owner.folder) {
      return { kind: "native", addon: `through ${owner.name}`, owner: addonOwner(undefined, importer) };
    }
    return undefined;
  }

  /** Follows a specifier the way Node does on the host. */
  native(how: "import" | "require", specifier: string, importer: string): Link {
    const named = this.byName(specifier);
    if (named) return named;
    try {
      const resolved =
        how === "require"
          ? createRequire(importer).resolve(specifier)
          : this.resolveImport(specifier, importer);
      const file = resolved.startsWith("file:") ? fileURLToPath(resolved) : resolved;
      if (!isAbsolute(file)) return this.byName(file) ?? failed(`Cannot bundle ${file}: it is not a file.`);
      if (!existsSync(file)) {
        return failed(`Cannot find module '${file}' imported from ${importer}`, "ERR_MODULE_NOT_FOUND");
      }
      return this.byFile(file, importer) ?? { kind: "package", file: slash(file) };
    } catch (error) {
      return failedAs(error, specifier);
    }
  }

  /** `chai.use()` must extend the chai behind `expect`, if it does on the host. */
  #isVitests(chai: Owner): boolean {
    const vitest = this.#find("vitest", this.testFile);
    const used = this.#find("chai", this.#find("@vitest/expect", vitest) ?? vitest);
    return used !== undefined && ownerOf(used)?.folder === chai.folder;
  }

  #find(specifier: string, from: string | undefined): string | undefined {
    try {
      return from && fileURLToPath(this.resolveImport(specifier, from));
    } catch {
      return undefined;
    }
  }
}

const exportNames = new Map<string, string[]>();

/** Both this package and Vitest are built to list their exports in braces. */
function hostOnly(name: string, file: string | undefined): Link {
  if (file === undefined || !existsSync(file))
    return failed(`Cannot find module '${name}'`, "ERR_MODULE_NOT_FOUND");
  const exports = memo(exportNames, file, () =>
    [...readFileSync(file, "utf8").matchAll(/^export \{([^}]*)\}/gm)].flatMap(
      ([, list]) => list!.match(/[\w$]+(?=\s*(,|$))/g) ?? [],
    ),
  );
  return { kind: "host-only", name, exports };
}

/** An addon often sits in a package of its own for each platform; the one to list is the one that loads it. */
function addonOwner(owner: Owner | undefined, importer: string): string {
  return (
    ((slash(importer).includes("/node_modules/") || !owner ? ownerOf(importer) : owner) ?? owner)?.name ??
    importer
  );
}

export function failed(message: string, code?: string): Link {
  return { kind: "failed", message, code };
}

/** The host's own error, to be thrown if the container follows the link. */
export function failedAs(error: unknown, specifier: string): Link {
  const { message = String(error), code } = error as NodeJS.ErrnoException;
  const isMissingPackage = code?.endsWith("MODULE_NOT_FOUND") && /^[\w@]/.test(specifier);
  const fix = `\nIf the image has it, load it from there: external: [${JSON.stringify(packageName(specifier))}].`;
  return failed(isMissingPackage ? message + fix : message, code);
}

/** An `Importer` while its links are being found. */
export interface OpenImporter extends Importer {
  readonly imports: Record<string, Link>;
  readonly requires: Record<string, Link>;
  readonly resolved: Record<string, string>;
}

export function openImporter(file: string): OpenImporter {
  const isFile = isAbsolute(file);
  const filename = isFile ? normalize(file) : file;
  return {
    filename,
    dirname: dirname(filename),
    url: isFile ? pathToFileURL(file).href : `file:///${encodeURI(file)}`,
    imports: Object.create(null),
    requires: Object.create(null),
    resolved: Object.create(null),
  };
}

/** Notes what `require.resolve` gives on the host. The container deals with the rest. */
export function noteResolved(importer: OpenImporter, specifier: string, links: Links): void {
  const link = links.native("require", specifier, importer.filename);
  if (link.kind === "package") importer.resolved[specifier] = normalize(link.file);
}
