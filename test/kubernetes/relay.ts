import { once } from "node:events";
import { connect, createServer, type AddressInfo, type Socket } from "node:net";

/** Stands where a load balancer would, between Vitest and the API server. */
export async function startRelay({ idleMs = 0 } = {}) {
  const sockets = new Set<Socket>();
  const relay = createServer((near) => {
    const far = connect(6443, "127.0.0.1");
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      sockets.add(from.setNoDelay());
      from
        .on("error", () => {})
        .once("close", () => to.destroy())
        .pipe(to);
    }
    near.setTimeout(idleMs, () => near.destroy());
  });
  await once(relay.listen(0, "127.0.0.1"), "listening");
  const cut = () => sockets.forEach((socket) => socket.destroy());
  return {
    address: `https://127.0.0.1:${(relay.address() as AddressInfo).port}`,
    /** Closes the connections that are open now. */
    cut,
    /** Has the connections that are open now carry nothing more, without closing them. */
    freeze: () => sockets.forEach((socket) => socket.unpipe().pause()),
    [Symbol.dispose]() {
      cut();
      relay.close();
    },
  };
}
