import { mkdtempSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";

/** A socket in front of the real engine that counts what is sent to it. */
export async function meteredEngine() {
  const engine = (process.env.DOCKER_HOST ?? "unix:///var/run/docker.sock").replace("unix://", "");
  const folder = mkdtempSync(join(tmpdir(), "vic-meter-"));
  const sent = { connections: 0, bytes: 0 };
  const server = createServer({ allowHalfOpen: true }, (client) => {
    sent.connections++;
    const upstream = connect({ path: engine, allowHalfOpen: true });
    client
      .on("data", (bytes) => (sent.bytes += bytes.length))
      .pipe(upstream)
      .pipe(client);
    client.on("error", () => upstream.destroy());
    upstream.on("error", () => client.destroy());
  });
  await new Promise<void>((resolve) => server.listen(join(folder, "sock"), resolve));
  return {
    sent,
    env: { DOCKER_HOST: `unix://${join(folder, "sock")}`, DOCKER_CONTEXT: undefined },
    [Symbol.dispose]() {
      server.close();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
