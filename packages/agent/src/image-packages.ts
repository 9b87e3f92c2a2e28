import { delimiter, dirname, join } from "node:path";

/** Where an image may keep packages: from its working folder up, on NODE_PATH, and globally. */
export function imagePackageFolders(workdir: string): string[] {
  const folders: string[] = [];
  for (let folder = workdir; ; folder = dirname(folder)) {
    folders.push(join(folder, "node_modules"));
    if (folder === dirname(folder)) break;
  }
  const { NODE_PATH = "", NPM_CONFIG_PREFIX, npm_config_prefix } = process.env;
  folders.push(...NODE_PATH.split(delimiter).filter(Boolean));
  const prefixes = [
    NPM_CONFIG_PREFIX,
    npm_config_prefix,
    dirname(dirname(process.execPath)),
    "/usr/local",
    "/usr",
  ];
  for (const prefix of prefixes) if (prefix) folders.push(join(prefix, "lib/node_modules"));
  return [...new Set(folders)];
}
