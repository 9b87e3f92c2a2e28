import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { output } from "../../../scripts/command.js";
import { ensureDebianPackages } from "../../../scripts/debian-packages.js";
import { startServer, temporaryFolder } from "./server.js";

/** Podman's Docker-compatible socket, with storage of its own. It has no network plugins, so it cannot touch the firewall. */
export async function startPodman(images: string[], insecureRegistry = "127.0.0.1") {
  await ensureDebianPackages(["podman"]);
  const folder = temporaryFolder();
  const path = (name: string) => join(folder.path, name);
  mkdirSync(path("empty"));
  writeFileSync(
    path("containers.conf"),
    `[containers]
     default_ulimits = ["nofile=1024:1024", "nproc=1024:1024"]
     netns = "host"
     [network]
     network_backend = "cni"
     cni_plugin_dirs = ["${path("empty")}"]
     network_config_dir = "${path("empty")}"
     [engine]
     runtime = "runc"
     cgroup_manager = "cgroupfs"
     events_logger = "file"
     tmp_dir = "${path("tmp")}"`,
  );
  writeFileSync(
    path("storage.conf"),
    `[storage]\ndriver = "overlay"\ngraphroot = "${path("root")}"\nrunroot = "${path("run")}"`,
  );
  writeFileSync(path("registries.conf"), `[[registry]]\nlocation = "${insecureRegistry}"\ninsecure = true`);
  const settings = {
    CONTAINERS_CONF: path("containers.conf"),
    CONTAINERS_STORAGE_CONF: path("storage.conf"),
    CONTAINERS_REGISTRIES_CONF: path("registries.conf"),
  };
  // Podman's monitor leaves a file named `oom` in its working folder when a container runs out of memory.
  const options = { cwd: folder.path, env: { ...process.env, ...settings } };
  const podman = (...args: string[]) => output("podman", args, options);

  await output("docker", ["save", "--output", path("images.tar"), ...images]);
  await podman("load", "--input", path("images.tar"));
  const socket = path("podman.sock");
  const server = await startServer(
    ["podman", "system", "service", "--time=0", `unix://${socket}`],
    { path: socket },
    options,
  );
  return {
    env: { DOCKER_HOST: `unix://${socket}` },
    podman,
    async [Symbol.asyncDispose]() {
      await podman("rm", "--all", "--force", "--time=0");
      await server.stop();
      // The cleanup process of a container that has just ended may still mount and write here.
      for (let triesLeft = 20; ; triesLeft--) {
        await output("umount", ["--lazy", path("root/overlay")]).catch(() => {});
        try {
          return folder[Symbol.dispose]();
        } catch (error) {
          if (triesLeft === 0) throw error;
          await setTimeout(250);
        }
      }
    },
  };
}
