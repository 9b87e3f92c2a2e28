import { pathToFileURL } from "node:url";
import { type PathMap, toContainer } from "../../../../shared/src/project/paths.js";
import { decodeMessage, encodeMessage } from "../../../../shared/src/protocol/worker.js";

const escape = (text: string): string => text.replace(/[^\w/]/g, "\\$&");

/** Code is left alone, or its coverage would shift. A module's `url` is how that code names it. */
const UNTRANSLATED = new Set(["code", "url"]);

/** Rewrites the paths in Vitest's messages, for a container that does not have the project at the host's own. */
export class Translator {
  readonly #paths: PathMap;
  readonly #hostPath: RegExp;
  readonly #containerPath: RegExp;

  /** `trees` are the host's folders that the container has. */
  constructor(paths: PathMap, trees: readonly string[]) {
    this.#paths = paths;
    const slashed = trees.map((tree) => (paths.windows ? tree.replaceAll("\\", "/") : tree));
    const urls = slashed.map((tree) => pathToFileURL(tree, { windows: paths.windows }).pathname);
    const anyOf = (texts: readonly string[]): string => texts.map(escape).join("|");
    this.#hostPath = new RegExp(
      `(?:(?<=file://)(?:${anyOf(urls)})|(?<![\\w./-])(?:${anyOf([...trees, ...slashed])}))(?![\\w.-])`,
      paths.windows ? "gi" : "g",
    );
    this.#containerPath = new RegExp(`(file://|/@fs)?${escape(paths.prefix)}(?:/([A-Z]|UNC))?(?=/)`, "g");
  }

  /** Gives a copy, unless there is nothing to rewrite. */
  toContainer<T>(value: T): T {
    if (!this.#paths.prefix) return value;
    return rewrite(decodeMessage(encodeMessage(value)), UNTRANSLATED, (text) => {
      const mapped = text.replace(this.#hostPath, (path) => toContainer(this.#paths, path));
      const isWindowsPath = this.#paths.windows && mapped !== text && !/["'\n]/.test(text);
      return isWindowsPath ? mapped.replaceAll("\\", "/") : mapped;
    }) as T;
  }

  /** Changes the value in place. */
  toHost<T>(value: T): T {
    if (!this.#paths.prefix) return value;
    return rewrite(value, new Set(), (text) =>
      text.replace(this.#containerPath, (_, lead: string = "", drive?: string) => {
        if (!drive || !this.#paths.windows) return drive ? `${lead}/${drive}` : lead;
        return drive === "UNC" ? `${lead && "file:"}/` : `${lead && `${lead}/`}${drive}:`;
      }),
    ) as T;
  }
}

function rewrite(root: unknown, skipped: ReadonlySet<string>, change: (text: string) => string): unknown {
  const top = { root };
  // A set grows while it is iterated, and a message may have cycles.
  const objects = new Set<object>([top]);
  const visit = (value: unknown): unknown => {
    if (typeof value === "object" && value !== null && !ArrayBuffer.isView(value)) objects.add(value);
    return typeof value === "string" ? change(value) : value;
  };
  for (const object of objects) {
    if (object instanceof Map) for (const [key, value] of object) object.set(key, visit(value));
    for (const key of object instanceof Error ? Object.getOwnPropertyNames(object) : Object.keys(object)) {
      const value: unknown = Reflect.get(object, key);
      const changed = skipped.has(key) ? value : visit(value);
      if (changed !== value) Reflect.set(object, key, changed);
    }
  }
  return top.root;
}
