import * as fs from "node:fs";
import { dirname, join, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { type ImageKey, images } from "../images/names.js";

const checkout = fileURLToPath(new URL("..", import.meta.url));
/** These name images without using them. */
const ignored = ["images", "packages", "scripts", "node_modules", "dist"].map(
  (folder) => join(checkout, folder) + sep,
);

/** The images that these test files name, or the files that they import, or a `fixtures` folder that they name. */
export function neededImages(testFiles: readonly string[]): ImageKey[] {
  const files = new Set(testFiles);
  const texts: string[] = [];
  for (const file of files) {
    const text = fs.readFileSync(file, "utf8");
    texts.push(text);
    for (const used of filesUsedBy(file, text)) files.add(used);
  }
  return (Object.keys(images) as ImageKey[]).filter((key) => texts.some((text) => namesImage(text, key)));
}

function filesUsedBy(file: string, text: string): string[] {
  return [...text.matchAll(/["'`](\.\.?\/[\w./-]+|fixtures[\w./-]*)["'`]/g)]
    .map(([, path]) => resolve(dirname(file), path!))
    .filter((path) => !ignored.some((folder) => (path + sep).startsWith(folder)))
    .flatMap((path) => [path, path.replace(/\.js$/, ".ts"), ...filesInFixtures(path)])
    .filter((path) => fs.existsSync(path) && fs.statSync(path).isFile());
}

function filesInFixtures(path: string): string[] {
  const isFolder = path.includes(`${sep}fixtures`) && fs.existsSync(path) && fs.statSync(path).isDirectory();
  return isFolder ? fs.readdirSync(path, { recursive: true }).map((name) => join(path, String(name))) : [];
}

function namesImage(text: string, key: ImageKey): boolean {
  if (new RegExp(`\\bimages\\.${key}\\b`).test(text) || text.includes(images[key])) return true;
  // As in `images["node" + major]`.
  const prefixes = [...text.matchAll(/\bimages\[["'`](\w+)/g)].map(([, prefix]) => prefix!);
  if (prefixes.some((prefix) => key.startsWith(prefix))) return true;
  // As in `images[key]` or `const { redis } = images`: any key that stands in the file may be meant.
  return /\bimages\[\w|\} = images\b/.test(text) && new RegExp(`\\b${key}\\b`).test(text);
}
