import { execFile } from "node:child_process";
import { readDockerConfig, type DockerConfig } from "../engine/docker-config.js";
import { ContainerError } from "../../errors.js";

/** As the Engine API takes them. */
export interface Credentials {
  readonly serveraddress: string;
  readonly username?: string;
  readonly password?: string;
  readonly identitytoken?: string;
  readonly registrytoken?: string;
}

const dockerHub = "https://index.docker.io/v1/";

/** The key under which `docker login` stores the credentials for a host or URL. */
function serverOf(address: string): string {
  const host = address.replace(/^https?:\/\//, "").split("/")[0]!;
  return /^((index|registry-1)\.)?docker\.io$/.test(host) ? dockerHub : host;
}

export function registryOf(image: string): string {
  const [first = "", ...rest] = image.split("/");
  return rest.length > 0 && /[.:A-Z]|^localhost$/.test(first) ? first : "docker.io";
}

/** Looks where the docker CLI looks: the registry's helper, the default helper, the config file. */
export async function credentialsFor(
  registry: string,
  env: NodeJS.ProcessEnv,
): Promise<Credentials | undefined> {
  const config = readDockerConfig(env);
  const server = serverOf(registry);
  const helper = entryFor(server, config.credHelpers) ?? config.credsStore;
  return (helper ? await askHelper(helper, server, env) : undefined) ?? fromFile(server, config);
}

/** For a builder that cannot ask for them one registry at a time. */
export async function allCredentials(env: NodeJS.ProcessEnv): Promise<Record<string, Credentials>> {
  const { auths, credHelpers } = readDockerConfig(env);
  const servers = new Set(Object.keys({ ...auths, ...credHelpers }).map(serverOf));
  // A broken helper of a registry that the build does not use must not fail it.
  const found = await Promise.all(
    [...servers].map((server) => credentialsFor(server, env).catch(() => undefined)),
  );
  return Object.fromEntries(found.filter((one) => one !== undefined).map((one) => [one.serveraddress, one]));
}

/** The value of an X-Registry-… header: URL-safe base64, with the padding that Go insists on. */
export function encodeHeader(value: object): string {
  return Buffer.from(JSON.stringify(value)).toString("base64").replaceAll("+", "-").replaceAll("/", "_");
}

function entryFor<T>(server: string, entries: Record<string, T> | undefined): T | undefined {
  const all = Object.entries(entries ?? {});
  return (all.find(([key]) => key === server) ?? all.find(([key]) => serverOf(key) === server))?.[1];
}

function fromFile(server: string, config: DockerConfig): Credentials | undefined {
  const { auth, username, password, identitytoken, registrytoken } = entryFor(server, config.auths) ?? {};
  const decoded = /^([^:]*):(.*)$/s.exec(Buffer.from(auth ?? "", "base64").toString());
  const found = {
    username: decoded?.[1] ?? username,
    password: decoded?.[2] ?? password,
    identitytoken,
    registrytoken,
  };
  return Object.values(found).some(Boolean) ? { serveraddress: server, ...found } : undefined;
}

/** Nothing that a helper prints is quoted: it may be the secret. */
function askHelper(name: string, server: string, env: NodeJS.ProcessEnv): Promise<Credentials | undefined> {
  const program = `docker-credential-${name}`;
  return new Promise((resolve, reject) => {
    const fail = (problem: string): void => {
      const fix = "Repair it, or change `credsStore` or `credHelpers` in the Docker config.";
      reject(new ContainerError(`The credential helper ${program} ${problem}. ${fix}`));
    };
    const helper = execFile(
      program,
      ["get"],
      { env, timeout: 60_000, windowsHide: true },
      (error, stdout) => {
        if (error && /credentials not found/i.test(stdout)) return resolve(undefined);
        if (error?.code === "ENOENT") return fail("is not on the PATH");
        if (error)
          return fail(`failed for ${server} (${error.killed ? "no answer" : `exit code ${error.code}`})`);
        try {
          const { Username, Secret } = JSON.parse(stdout) as { Username?: string; Secret?: string };
          const secret =
            Username === "<token>" ? { identitytoken: Secret } : { username: Username, password: Secret };
          resolve(Secret ? { serveraddress: server, ...secret } : undefined);
        } catch {
          fail("did not answer with JSON");
        }
      },
    );
    helper.stdin!.on("error", () => {}).end(server);
  });
}
