/**
 * Where the host's files lie in a container. Usually that is their own path, and `prefix` is empty.
 * On a Windows host `C:\Users\me` becomes `<prefix>/C/Users/me`, and `\\server\share` becomes `<prefix>/UNC/server/share`.
 */
export interface PathMap {
  readonly prefix: string;
  readonly windows: boolean;
}

/** Takes an absolute path of the host, with either kind of slash. */
export function toContainer({ prefix, windows }: PathMap, path: string): string {
  if (!windows) return prefix + path;
  const slashed = path.replaceAll("\\", "/").replace(/^\/\/\?\//, "");
  const drive = /^\/?([a-z]):/i.exec(slashed);
  return drive
    ? `${prefix}/${drive[1]!.toUpperCase()}${slashed.slice(drive[0].length)}`
    : prefix + slashed.replace(/^\/\//, "/UNC/");
}

/** Gives forward slashes, as Vite does. A path that is the container's own gives `undefined`, if that can be told. */
export function toHost({ prefix, windows }: PathMap, path: string): string | undefined {
  if (!path.startsWith(`${prefix}/`)) return undefined;
  const rest = path.slice(prefix.length);
  if (!windows) return rest;
  if (rest.startsWith("/UNC/")) return `/${rest.slice(4)}`;
  return /^\/[A-Z](\/|$)/.test(rest) ? `${rest[1]}:${rest.slice(2) || "/"}` : undefined;
}
