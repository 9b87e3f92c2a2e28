import { mkdirSync, readFileSync } from "node:fs";
import { userInfo } from "node:os";
import { delimiter, join } from "node:path";
import { output } from "../../../scripts/command.js";
import { ensureDebianPackages } from "../../../scripts/debian-packages.js";
import { writeFiles } from "./files.js";
import { freePort, startServer, temporaryFolder } from "./server.js";

/** Writes ca.pem, and signed by it server.pem for 127.0.0.1 and cert.pem for a client, with their keys. */
export async function makeCertificates(cwd: string) {
  await ensureDebianPackages(["openssl"]);
  const make = (cert, key, ...more) => {
    const common = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 1".split(" ");
    return output("openssl", [...common, "-subj", `/CN=${cert}`, "-out", cert, "-keyout", key, ...more], {
      cwd,
    });
  };
  const signed = ["-CA", "ca.pem", "-CAkey", "ca-key.pem"];
  await make("ca.pem", "ca-key.pem");
  await make("server.pem", "server-key.pem", ...signed, "-addext", "subjectAltName=IP:127.0.0.1");
  await make("cert.pem", "key.pem", ...signed);
}

/** An sshd on loopback whose `docker` talks to `dockerHost`, and an `ssh` that knows it as "box". */
export async function startSshd(dockerHost: string) {
  await ensureDebianPackages(["openssh-server", "openssh-client"]);
  const folder = temporaryFolder();
  const path = (name) => join(folder.path, name);
  const port = await freePort();
  for (const key of ["host", "user"])
    await output("ssh-keygen", ["-q", "-t", "ed25519", "-N", "", "-f", path(key)]);
  writeFiles(folder.path, {
    sshd_config: `ListenAddress 127.0.0.1:${port}
      HostKey ${path("host")}
      AuthorizedKeysFile ${path("user.pub")}
      PasswordAuthentication no
      KbdInteractiveAuthentication no
      UsePAM yes
      StrictModes no
      PidFile none
      SetEnv DOCKER_HOST=${dockerHost}`,
    known_hosts: `box ${readFileSync(path("host.pub"))}`,
    ssh_config: `Host box
        HostKeyAlias box
      Host *
        HostName 127.0.0.1
        Port ${port}
        User ${userInfo().username}
        IdentityFile ${path("user")}
        IdentitiesOnly yes
        UserKnownHostsFile ${path("known_hosts")}`,
  });
  // ssh finds its config by the password file, not by HOME.
  writeFiles(folder.path, { "bin/ssh": `#!/bin/sh\nexec /usr/bin/ssh -F ${path("ssh_config")} "$@"` }, 0o755);
  mkdirSync("/run/sshd", { recursive: true });
  const server = await startServer(["/usr/sbin/sshd", "-D", "-e", "-f", path("sshd_config")], {
    host: "127.0.0.1",
    port,
  });
  return {
    env: { DOCKER_HOST: "ssh://box", PATH: path("bin") + delimiter + process.env.PATH },
    async [Symbol.asyncDispose]() {
      await server.stop();
      folder[Symbol.dispose]();
    },
  };
}
