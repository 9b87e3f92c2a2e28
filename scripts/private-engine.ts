import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { output, succeeds } from "./command.js";
import { ensureDebianPackages } from "./debian-packages.js";

export interface PrivateEngine extends AsyncDisposable {
  readonly socket: string;
  /** Merged into an environment, points Docker clients at this engine and no other. */
  readonly env: Record<string, string | undefined>;
  /** Copies images from the engine that `process.env` names. */
  load(images: readonly string[]): Promise<void>;
  /** Signals the daemon, as a fault. `stop()` still cleans up. */
  kill(signal?: NodeJS.Signals): void;
  /** Returns once the engine is gone, or at once if another run still uses it. */
  stop(): Promise<void>;
}

export interface PrivateEngineOptions {
  /** Further arguments for dockerd. */
  args?: readonly string[];
  /** Where its state stays between runs. Without it, the engine starts empty and leaves nothing. */
  folder?: string;
}

/** Starts a dockerd that leaves the firewall and other engines alone. Needs root. */
export async function startPrivateEngine(options: PrivateEngineOptions = {}): Promise<PrivateEngine> {
  await installEngine();
  // Short, because the paths of the sockets under it are limited to about 100 bytes.
  const folder = options.folder ?? mkdtempSync("/var/tmp/vic-");
  const socket = join(folder, "docker.sock");
  const env = {
    DOCKER_HOST: `unix://${socket}`,
    DOCKER_CONTEXT: undefined,
    DOCKER_TLS: undefined,
    DOCKER_TLS_VERIFY: undefined,
    DOCKER_CERT_PATH: undefined,
  };
  const itsEnv = { ...process.env, ...env };

  const script = fileURLToPath(new URL("private-engine.sh", import.meta.url));
  const args = [script, folder, options.folder ? "keep" : "discard", ...(options.args ?? [])];
  // Detached, so that Ctrl-C does not end it before it has stopped the engine.
  const holder = spawn("bash", args, { detached: true, env: itsEnv });
  const [errors, closed] = [text(holder.stderr), once(holder, "close")];
  const ready = await Promise.race([once(holder.stdout, "data").then(() => true), closed.then(() => false)]);
  if (!ready) throw new Error(`The private engine did not start:\n${await errors}`);

  const stop = async (): Promise<void> => {
    holder.stdin.end();
    await closed;
  };
  return {
    socket,
    env,
    async load(images) {
      const archive = join(folder, "images.tar");
      await output("docker", ["save", "--output", archive, ...images]);
      await output("docker", ["load", "--input", archive], { env: itsEnv });
      rmSync(archive);
    },
    kill: (signal) => void process.kill(Number(readFileSync(join(folder, "pid"), "utf8")), signal),
    stop,
    [Symbol.asyncDispose]: stop,
  };
}

async function installEngine(): Promise<void> {
  if (process.getuid?.() !== 0) throw new Error("A private engine needs root on Linux.");
  const env = { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin` };
  // A client says nothing about the daemon, and since Debian 13 they are separate packages.
  for (const [command, flag, name] of [
    ["dockerd", "--version", "docker.io"],
    ["docker", "--version", "docker-cli"],
    ["ip", "-V", "iproute2"],
  ] as const) {
    if (!(await succeeds(command, [flag], { env }))) await ensureDebianPackages([name]);
  }
}
