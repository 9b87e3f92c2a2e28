/** One call in a container, as `task.meta.containers` lists it. */
export interface ContainerMeta {
  /** The image as the spec names it. */
  image: string;
  /** These are missing if the container did not start. */
  id?: string;
  digest?: string;
  node?: string;
  nodeBorrowedFrom?: string;
  /** Milliseconds that the call waited in each phase. Work that was done ahead or meanwhile does not show. */
  phases: { capture?: number; image?: number; start?: number; bundle?: number; run?: number };
}

/** What Vitest calls the container pool. A file that has run in it has its container on the file's meta. */
export const POOL_NAME = "container";

/** On a file's meta in watch mode: the paths that its containers were made from. */
export const WATCHED_PATHS = "containerInputs";

declare module "vitest" {
  interface TaskMeta {
    containers?: ContainerMeta[];
  }
}
