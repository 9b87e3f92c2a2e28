import { execFileSync } from "node:child_process";
import { randomUUID } from "node:crypto";
import { join } from "node:path";
import { ensureDebianPackages } from "../../../scripts/debian-packages.js";
import { docker } from "./engine.js";
import { writeFiles } from "./files.js";
import { freePort, startServer, temporaryFolder } from "./server.js";

/** A real registry on loopback that wants a password. */
export async function startRegistry() {
  await ensureDebianPackages(["docker-registry", "apache2-utils"]);
  const folder = temporaryFolder();
  const [port, username, password] = [await freePort(), "tester", `se:cret?>~${randomUUID()}`];
  const host = `127.0.0.1:${port}`;
  const auth = Buffer.from(`${username}:${password}`).toString("base64");
  const settings = {
    version: "0.1",
    storage: { filesystem: { rootdirectory: join(folder.path, "data") } },
    http: { addr: host },
    auth: { htpasswd: { realm: "test", path: join(folder.path, "htpasswd") } },
  };
  writeFiles(folder.path, {
    htpasswd: execFileSync("htpasswd", ["-Bin", username], { input: password }),
    "registry.yml": JSON.stringify(settings),
    "config.json": JSON.stringify({ auths: { [host]: { auth } } }),
  });
  const server = await startServer(["docker-registry", "serve", join(folder.path, "registry.yml")], {
    host: "127.0.0.1",
    port,
  });
  return {
    host,
    port,
    username,
    password,
    auth,
    /** The environment of a client that has logged in. */
    env: { DOCKER_CONFIG: folder.path },
    /** Leaves no trace of the new name on the engine. */
    async push(image: string, name: string) {
      await docker(["tag", image, `${host}/${name}`]);
      await docker(["push", `${host}/${name}`], this.env).finally(() => docker(["rmi", `${host}/${name}`]));
      return `${host}/${name}`;
    },
    async [Symbol.asyncDispose]() {
      await server.stop();
      folder[Symbol.dispose]();
    },
  };
}
