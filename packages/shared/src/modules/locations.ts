// Translates what names a file, in a module's variables or in a stack frame, between the host and a container.
import { type PathMap, toContainer, toHost } from "../project/paths.js";
import { SCRIPT_PREFIX } from "./names.js";

const FILE_URL = "file://";

/** False for a virtual module's id, a builtin's name and a relative path. */
export function isHostPath({ windows }: PathMap, text: string): boolean {
  return windows ? /^([a-z]:[\\/]|\\\\|\/\/)/i.test(text) : text.startsWith("/");
}

/** Takes a path or a `file:` URL of the host. Anything else stays as it is. */
export function locationInContainer(map: PathMap, location: string): string {
  if (!location.startsWith(FILE_URL))
    return isHostPath(map, location) ? toContainer(map, location) : location;
  const path = location.slice(FILE_URL.length);
  // The URL of a network share has the server where others have nothing.
  return FILE_URL + toContainer(forUrls(map), path.startsWith("/") ? path : `//${path}`);
}

/** Takes a path or a `file:` URL in the container. What is the container's own stays as it is. */
export function locationOnHost(map: PathMap, location: string): string {
  if (!location.startsWith(FILE_URL)) return toHost(map, location) ?? location;
  const path = toHost(forUrls(map), location.slice(FILE_URL.length));
  if (path === undefined) return location;
  return path.startsWith("//") ? `file:${path}` : FILE_URL + path.replace(/^\/?/, "/");
}

export interface Translation {
  readonly toContainer: (text: string) => string;
  readonly toHost: (text: string) => string;
}

/**
 * For the strings that go into a call and come out of it; `undefined` where paths are the same on both sides.
 * A path that was made from `__dirname` on the host must equal one made from it in the container. Only paths and
 * URLs in the project's folder are changed: any other may be mere data.
 */
export function translationOf(map: PathMap, root: string): Translation | undefined {
  if (map.prefix === "" && !map.windows) return undefined;
  const folder = toContainer(map, root).replace(/\/$/, "");
  const isInProject = (location: string): boolean => {
    const path = location.startsWith(FILE_URL) ? decoded(location.slice(FILE_URL.length)) : location;
    return (path === folder || path.startsWith(`${folder}/`)) && !path.includes("\n");
  };
  return {
    toContainer(text) {
      const location = locationInContainer(map, text);
      return isInProject(location) ? location : text;
    },
    toHost(text) {
      if (!isInProject(text)) return text;
      const location = locationOnHost(map, text);
      return map.windows && !text.startsWith(FILE_URL) ? location.replaceAll("/", "\\") : location;
    },
  };
}

function decoded(path: string): string {
  try {
    return decodeURIComponent(path);
  } catch {
    return path;
  }
}

function forUrls(map: PathMap): PathMap {
  return { ...map, prefix: encodeURI(map.prefix) };
}

const FRAME = /^\s+at /;
const LOCATION = new RegExp(
  `(?<=at |at async |\\()((?:${SCRIPT_PREFIX}|${FILE_URL}|/).{0,2000}?):(\\d+):(\\d+)(?=\\)|$)`,
);
/** A stack may come from a container, and a longer line could keep the pattern busy. */
const LONGEST_FRAME = 4000;

/** Replaces the `file:line:column` of each frame in a stack, unless `replace` gives `undefined`. */
export function rewriteFrames(
  stack: string,
  replace: (file: string, line: number, column: number) => string | undefined,
): string {
  const rewrite = (found: string, file: string, line: string, column: string): string =>
    replace(file, Number(line), Number(column)) ?? found;
  return stack
    .split("\n")
    .map((line) => (line.length < LONGEST_FRAME && FRAME.test(line) ? line.replace(LOCATION, rewrite) : line))
    .join("\n");
}
