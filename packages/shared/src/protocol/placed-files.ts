/**
 * What the host sends to the init container that fills a pod's `files`: for each file a 32-bit length, this header
 * as JSON, and `size` bytes. A length of 0 ends the list.
 */
export interface PlacedFile {
  /** The path in the test's container at which a staged file or folder is mounted. */
  readonly mountPath: string;
  /** Where that lies in the init container. */
  readonly staged: string;
  /** The path below both, or "" for the mounted thing itself. */
  readonly name: string;
  readonly type: "file" | "directory" | "symlink";
  readonly mode: number;
  readonly mtimeMs?: number;
  readonly size: number;
  readonly target?: string;
  /** As in the option: "node", "1000" or "node:staff". */
  readonly owner?: string;
}
