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
    /** Makes one name of the repository stand for several of its tags, by their architectures. */
    async combine(repository: string, tags: Record<string, string>) {
      const type = "application/vnd.docker.distribution.manifest";
      const manifestAt = async (tag: string, headers: object, init = {}) => {
        const url = `http://${host}/v2/${repository}/manifests/${tag}`;
        const response = await fetch(url, {
          ...init,
          headers: { ...headers, Authorization: `Basic ${auth}` },
        });
        if (!response.ok) throw new Error(await response.text());
        return response;
      };
      const manifests = Object.entries(tags).map(async ([architecture, tag]) => {
        const response = await manifestAt(tag, { Accept: `${type}.v2+json` });
        return {
          mediaType: `${type}.v2+json`,
          digest: response.headers.get("Docker-Content-Digest"),
          size: (await response.arrayBuffer()).byteLength,
          platform: { os: "linux", architecture },
        };
      });
      const list = {
        schemaVersion: 2,
        mediaType: `${type}.list.v2+json`,
        manifests: await Promise.all(manifests),
      };
      await manifestAt(
        "latest",
        { "Content-Type": list.mediaType },
        { method: "PUT", body: JSON.stringify(list) },
      );
      return `${host}/${repository}`;
    },
    async [Symbol.asyncDispose]() {
      await server.stop();
      folder[Symbol.dispose]();
    },
  };
}
