import { posix } from "node:path";
import type { MountSettings } from "dockerode";
import type { Entry } from "../archive.js";
import { isWithin } from "../spec/parse.js";
import type { LaunchOptions } from "../types.js";

/** The places for files that a container gets besides those of its spec. */
export type Storage = Pick<LaunchOptions, "folders" | "caches">;

/** A folder is a volume without a name, which the engine removes with its container. */
export function storageMounts({ folders = [], caches = [] }: Storage = {}): MountSettings[] {
  const VolumeOptions = { NoCopy: true } as MountSettings["VolumeOptions"];
  return [...folders.map((path) => ({ path, cache: "", writable: true })), ...caches].map(
    ({ path, cache, writable }) => ({
      Type: "volume",
      Source: cache,
      Target: path,
      ReadOnly: !writable,
      VolumeOptions,
    }),
  );
}

export function writablePaths({ folders = [], caches = [] }: Storage = {}): string[] {
  return [...folders, ...caches.filter(({ writable }) => writable).map(({ path }) => path)];
}

/** Only root could write to a new volume, or to the folders that the engine makes on the way to a mount. */
export function openingEntries({ folders = [], caches = [] }: Storage = {}): Entry[] {
  const open = new Set(writablePaths({ folders, caches }));
  for (const path of [...folders, ...caches.map((cache) => cache.path)]) {
    for (let parent = posix.dirname(path); parent !== "/"; parent = posix.dirname(parent)) {
      const holds = (mount: string): boolean => isWithin(parent, mount);
      if (folders.some(holds) && !caches.some((cache) => holds(cache.path))) open.add(parent);
    }
  }
  return [...open].sort().map((path) => ({ type: "directory", name: path.slice(1), mode: 0o777 }));
}
