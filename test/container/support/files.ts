import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { temporaryFolder } from "./server.js";

export function writeFiles(folder: string, files: Record<string, string | Uint8Array>, mode?: number) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content, { mode });
  }
}

export function folderWith(files: Record<string, string | Uint8Array>) {
  const folder = temporaryFolder();
  writeFiles(folder.path, files);
  return folder;
}
