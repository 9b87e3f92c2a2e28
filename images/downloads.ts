import { mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { output } from "../scripts/command.js";
import { retrying } from "../scripts/retry.mjs";

/** Dependencies that only install scripts, wrappers or PostgreSQL's JIT use. */
const unneeded =
  /^(perl|libperl|python3|libpython|libllvm|libz3|locales|libc-l10n|dpkg|debconf|tar$|passwd|adduser|libpam-modules|usrmerge|iproute2|cron|logrotate|galera|rsync|systemd)|-perl$/;

/** Fetches Debian's and npm's packages into a folder. Needs no root and installs nothing. */
export class Downloads {
  #listsUpdated?: Promise<unknown>;
  #lastDebs = Promise.resolve<string[]>([]);
  readonly #nodes = new Map<number, Promise<string>>();

  constructor(
    private readonly folder: string,
    private readonly signal?: AbortSignal,
  ) {}

  /** The .deb files of the packages and their dependencies. Callers take turns, since they share files. */
  debs(packages: readonly string[]): Promise<string[]> {
    return (this.#lastDebs = this.#lastDebs.then(() => this.#fetchDebs(packages)));
  }

  /** The `node` binary of the latest release of a major version. */
  node(major: number): Promise<string> {
    if (!this.#nodes.has(major)) this.#nodes.set(major, this.#fetchNode(major));
    return this.#nodes.get(major)!;
  }

  async #fetchDebs(packages: readonly string[]): Promise<string[]> {
    mkdirSync(join(this.folder, "lists/partial"), { recursive: true });
    mkdirSync(join(this.folder, "archives/partial"), { recursive: true });
    await (this.#listsUpdated ??= this.#apt("update"));
    const plan = await this.#apt("install", "--simulate", "--no-install-recommends", ...packages);
    const names = [...plan.matchAll(/^Inst (\S+)/gm)]
      .map(([, name]) => name!)
      .filter((name) => !unneeded.test(name));
    const fileOf = (name: string): string | undefined =>
      readdirSync(this.folder).find((file) => file.startsWith(`${name}_`));
    const missing = names.filter((name) => !fileOf(name));
    if (missing.length > 0) await this.#apt("download", ...missing);
    return names.map((name) => join(this.folder, fileOf(name)!));
  }

  async #fetchNode(major: number): Promise<string> {
    const options = { cwd: join(this.folder, `node-${major}`), signal: this.signal };
    const binary = "package/bin/node";
    mkdirSync(options.cwd, { recursive: true });
    await retrying(() => output("npm", ["pack", `node-linux-${process.arch}@${major}`], options));
    await output("tar", ["-xzf", readdirSync(options.cwd)[0]!, binary], options);
    return join(options.cwd, binary);
  }

  /** apt with lists of its own, on a system where nothing is installed. */
  #apt(...args: string[]): Promise<string> {
    const settings = [
      "Dir::State::status=/dev/null",
      `Dir::State::lists=${this.folder}/lists`,
      `Dir::Cache=${this.folder}`,
      "Debug::NoLocking=1",
      "Acquire::Retries=3",
      "Acquire::Languages=none",
    ];
    const options = settings.flatMap((setting) => ["-o", setting]);
    return output("apt-get", [...options, ...args], { cwd: this.folder, signal: this.signal });
  }
}
