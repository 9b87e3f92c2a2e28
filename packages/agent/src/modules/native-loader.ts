import Module, { createRequire, isBuiltin } from "node:module";
import { posix } from "node:path";
import { type Chunks, lookUp } from "./chunks.js";
import { moduleError, nativeAddonError, notInBundle, unsupportedError } from "./errors.js";
import { hostOnlyNamespace, viteClient } from "./host-only.js";
import { Image, isInImage } from "./image.js";
import { isExternal, packageName } from "../../../shared/src/modules/names.js";
import { namespaceOfExports } from "../../../shared/src/modules/namespaces.js";
import { type NativeLinker, Packages } from "./packages.js";
import type { Graph, Importer, Link, Namespace } from "../../../shared/src/modules/manifest.js";

const requireBuiltin = createRequire("/");

/** Does in the container what Node's own loaders do on the host: everything but project modules and mocks. */
export class NativeLoader implements NativeLinker {
  readonly image = new Image();
  readonly #packages: Packages;
  readonly #namespaces = new Map<string, Namespace>();
  readonly #preloaded = new Map<string, () => Namespace>();
  #refusedAddon: (Link & { kind: "native" }) | undefined;

  constructor(
    private readonly graph: Graph,
    chunks: Chunks,
    private readonly vitest: Namespace,
  ) {
    this.#packages = new Packages(graph.packages, chunks, this);
  }

  linkOf(how: "import" | "require", specifier: string, importer: Importer): Link {
    const known = lookUp(how === "import" ? importer.imports : importer.requires, specifier);
    if (known && !(known.kind === "failed" && isInImage(specifier))) return known;
    if (isBuiltin(specifier)) return { kind: "builtin", name: specifier };
    if (isExternal(specifier, this.graph.external)) return { kind: "image", specifier };
    const file = specifier.startsWith(".") ? posix.join(importer.dirname, specifier) : specifier;
    const bundled = [file, `${file}.js`].find((candidate) => this.#packages.has(candidate));
    if (bundled) return { kind: "package", file: bundled };
    if (isInImage(specifier)) return { kind: "image", specifier };
    if (specifier.endsWith(".node"))
      return { kind: "native", addon: specifier, owner: ownerOf(importer.filename) };
    return notInBundle(how, specifier, importer);
  }

  require(link: Link): unknown {
    if (link.kind === "package") return this.#packages.require(link.file);
    if (link.kind === "builtin") return requireBuiltin(link.name);
    return link.kind === "image" ? this.image.require(link.specifier) : this.namespace(link);
  }

  async import(link: Link): Promise<Namespace> {
    if (link.kind === "image") return this.image.import(link.specifier);
    if (link.kind !== "package") return this.namespace(link);
    this.#refusedAddon = undefined;
    try {
      return await this.#packages.import(link.file);
    } catch (error) {
      throw this.#blameAddon(error, link.file);
    }
  }

  namespace(link: Link): Namespace {
    switch (link.kind) {
      case "package":
        return this.#packages.namespace(link.file);
      case "builtin":
        return this.#once(link.name.replace(/^node:/, ""), () => this.#builtinNamespace(link.name));
      case "image":
        return this.#preloaded.get(link.specifier)?.() ?? namespaceOfExports(this.require(link));
      case "vitest":
        return this.vitest;
      case "chai":
        return this.vitest.chai as Namespace;
      case "vite-client":
        return viteClient;
      case "host-only":
        return this.#once(link.name, () => hostOnlyNamespace(link.name, link.exports));
      case "native":
        throw nativeAddonError((this.#refusedAddon = link));
      case "failed":
        throw moduleError(link.message, link.code);
      default:
        throw unsupportedError(`A package cannot load the project's module ${link.id}.`);
    }
  }

  /** Linked ES modules take their imports synchronously. A failure counts only if the import is reached. */
  async preload(specifier: string): Promise<void> {
    const outcome = await this.image.import(specifier).then(
      (namespace) => () => namespace,
      (error: unknown) => (): never => {
        throw error;
      },
    );
    this.#preloaded.set(specifier, outcome);
  }

  importFor(importer: Importer): (specifier: unknown) => Promise<Namespace> {
    return async (specifier) => this.import(this.linkOf("import", String(specifier), importer));
  }

  requireFor(importer: Importer): unknown {
    const require = (specifier: string): unknown => this.require(this.linkOf("require", specifier, importer));
    const resolve = (specifier: string): string => {
      const resolved = lookUp(importer.resolved, specifier);
      if (resolved !== undefined) return resolved;
      const link = this.linkOf("require", specifier, importer);
      if (link.kind === "image") return this.image.resolve(link.specifier);
      if (link.kind === "failed") throw moduleError(link.message, link.code);
      return link.kind === "package" ? link.file : specifier;
    };
    return Object.assign(require, { resolve, cache: this.#packages.cache, extensions: {}, main: undefined });
  }

  metaFor({ url, filename, dirname }: Importer): Namespace {
    const resolve = (specifier: string, parent: string | URL = url): string => {
      if (isBuiltin(specifier)) return specifier.replace(/^(node:)?/, "node:");
      if (/^(\.{0,2}\/|[a-z]+:)/.test(specifier)) return new URL(specifier, parent).href;
      throw unsupportedError(
        `import.meta.resolve("${specifier}") does not work inside a container: a bundled package has no path there.\n` +
          "Resolve it on the host, and capture the result.",
      );
    };
    return { url, filename, dirname, main: false, resolve };
  }

  #once(key: string, create: () => Namespace): Namespace {
    if (!this.#namespaces.has(key)) this.#namespaces.set(key, create());
    return this.#namespaces.get(key)!;
  }

  #builtinNamespace(name: string): Namespace {
    const exports: unknown = requireBuiltin(name);
    if (exports !== Module) return namespaceOfExports(exports);
    // createRequire(import.meta.url) must find what was bundled for that file.
    const bundledRequire = (from: string | URL): unknown => {
      const importer = this.#importerAt(String(from));
      return importer ? this.requireFor(importer) : createRequire(from);
    };
    const module = new Proxy(Module, {
      get: (_, key) => (key === "createRequire" ? bundledRequire : Reflect.get(Module, key)),
    });
    return Object.assign(namespaceOfExports(module), { createRequire: bundledRequire });
  }

  #importerAt(location: string): Importer | undefined {
    const path = location.startsWith("file://") ? decodeURIComponent(new URL(location).pathname) : location;
    return (
      Object.values(this.graph.importers).find(
        ({ url, filename }) => url === location || filename === path,
      ) ?? this.#packages.importer(path)
    );
  }

  /** Loaders of addons catch the first error and throw one of their own, with advice that does not apply here. */
  #blameAddon(error: unknown, file: string): unknown {
    const refused = this.#refusedAddon;
    if (!refused || (error instanceof Error && error.message.includes("external: ["))) return error;
    return nativeAddonError({ ...refused, owner: ownerOf(file) }, error);
  }
}

function ownerOf(file: string): string {
  const parts = file.split(/[\\/]node_modules[\\/]/);
  return parts.length > 1 ? packageName(parts.at(-1)!.replaceAll("\\", "/")) : file;
}
