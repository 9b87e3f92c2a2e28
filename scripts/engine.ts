import { output, succeeds } from "./command.js";
import { isRootOnDebian } from "./debian-packages.js";
import { startPrivateEngine } from "./private-engine.js";

/** Outside the checkout, so that the images outlive both a run and a clone. */
const privateFolder = "/var/cache/vitest-in-container";

const howToGetOne = `No container engine answers \`docker version\`. Start one, then run this again:
  macOS, Windows  Docker Desktop, Rancher Desktop or Colima
  Linux           Docker Engine (https://docs.docker.com/engine/install/), or Podman's socket and the docker client
  elsewhere       set DOCKER_HOST
As root on Debian, this command installs and starts a private engine by itself.`;

/** Points `process.env` at the engine that answers, else at a private one. Returns how to let go of it. */
export async function useEngine(): Promise<() => Promise<void>> {
  if (await succeeds("docker", ["version"], { timeout: 30_000 })) {
    // Testcontainers knows no contexts. One with TLS stays as it is: an address would lose its certificates.
    const [context] = JSON.parse(await output("docker", ["context", "inspect"]).catch(() => "[]"));
    const host: string | undefined = context?.Endpoints?.docker?.Host;
    if (host && !host.startsWith("tcp:")) process.env.DOCKER_HOST ||= host;
    return async () => {};
  }
  if (!isRootOnDebian()) throw new Error(howToGetOne);

  console.error(`No container engine answers. Starting a private one in ${privateFolder} for this run.`);
  const engine = await startPrivateEngine({ folder: privateFolder });
  for (const [name, value] of Object.entries(engine.env)) {
    if (value === undefined) delete process.env[name];
    else process.env[name] = value;
  }
  // It publishes on loopback only, where Testcontainers does not look if /.dockerenv exists.
  process.env.TESTCONTAINERS_HOST_OVERRIDE = "127.0.0.1";
  return engine.stop;
}
