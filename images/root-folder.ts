import * as fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { output } from "../scripts/command.js";
import type { Downloads } from "./downloads.js";
import type { Recipe } from "./recipe.js";

export const osRelease = ({ os: [id, version] }: Recipe): string =>
  `ID=${id}\nVERSION_ID=${version}\nPRETTY_NAME="${id} ${version} (test image)"\n`;

/** Lays out a recipe's files under `root`, and returns the path of a tar archive of them. */
export async function packRootFolder(recipe: Recipe, root: string, downloads: Downloads): Promise<string> {
  /** Clears the way: an absolute link that a package left there would lead a write out of `root`. */
  const place = (path: string): string => {
    fs.mkdirSync(join(root, dirname(path)), { recursive: true });
    fs.rmSync(join(root, path), { force: true });
    return join(root, path);
  };
  const files: Record<string, string> = { "/etc/os-release": osRelease(recipe), ...recipe.files };

  if (recipe.packages) {
    createSkeleton(root);
    for (const deb of await downloads.debs(recipe.packages)) await unpack(deb, root);
    await linkTools(root, place);
    Object.assign(files, accounts(recipe));
  }
  if (recipe.node) fs.copyFileSync(await downloads.node(recipe.node.major), place(recipe.node.path));
  for (const [path, content] of Object.entries(files)) {
    fs.writeFileSync(place(path), content, { mode: content.startsWith("#!") ? 0o755 : 0o644 });
  }
  for (const [path, target] of Object.entries(recipe.links ?? {})) fs.symlinkSync(target, place(path));

  const archive = `${root}.tar`;
  const add = (path: string, id: number, ...options: string[]): Promise<string> => {
    // a+rX undoes a strict umask.
    const attributes = [`--owner=${id}`, `--group=${id}`, "--numeric-owner", "--mode=a+rX"];
    return output("tar", ["-rf", archive, "-C", root, ...attributes, ...options, `.${path}`]);
  };
  const users = Object.values(recipe.users ?? {});
  for (const { home } of users) fs.mkdirSync(join(root, home), { recursive: true });
  await add("/", 0, ...users.map(({ home }) => `--exclude=.${home}`));
  for (const { home, id } of users) await add(home, id);
  return archive;
}

function createSkeleton(root: string): void {
  for (const folder of ["usr/bin", "usr/sbin", "usr/lib", "usr/lib64", "root", "run", "tmp", "var"]) {
    fs.mkdirSync(join(root, folder), { recursive: true });
  }
  for (const folder of ["bin", "sbin", "lib", "lib64"]) fs.symlinkSync(`usr/${folder}`, join(root, folder));
  fs.symlinkSync("../run", join(root, "var/run"));
  fs.chmodSync(join(root, "tmp"), 0o1777);
}

function unpack(deb: string, root: string): Promise<string> {
  const skipped = ["./usr/share/doc", "./usr/share/man", "./usr/share/locale", "*/gconv", "*/bitcode"];
  const tar = ["tar", "-xC", root, "--keep-directory-symlink", ...skipped.map((path) => `--exclude=${path}`)];
  return output("bash", ["-o", "pipefail", "-c", `dpkg-deb --fsys-tarfile "$0" | "$@"`, deb, ...tar]);
}

/** Puts on the PATH what install scripts or the official images would. */
async function linkTools(root: string, place: (path: string) => string): Promise<void> {
  const list = (folder: string): string[] =>
    fs.existsSync(join(root, folder)) ? fs.readdirSync(join(root, folder)).map((n) => join(folder, n)) : [];

  for (const tool of list("/usr/lib/postgresql").flatMap((version) => list(join(version, "bin")))) {
    fs.symlinkSync(tool, place(`/usr/bin/${basename(tool)}`));
  }
  const taken = new Set([...list("/usr/bin"), ...list("/usr/sbin")].map((tool) => basename(tool)));
  if (!taken.has("busybox")) return;
  for (const tool of (await output(join(root, "usr/bin/busybox"), ["--list"])).trim().split("\n")) {
    if (!taken.has(tool)) fs.symlinkSync("busybox", place(`/usr/bin/${tool}`));
  }
}

function accounts(recipe: Recipe): Record<string, string> {
  const users = Object.entries({ root: { id: 0, home: "/root" }, ...recipe.users });
  return {
    "/etc/passwd": users.map(([name, { id, home }]) => `${name}:x:${id}:${id}::${home}:/bin/sh\n`).join(""),
    "/etc/group": users.map(([name, { id }]) => `${name}:x:${id}:\n`).join(""),
  };
}
