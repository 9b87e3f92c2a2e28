import { ContainerError } from "../../errors.js";
import { connect } from "../../unmocked.js";
import { poll, type Strategy } from "./probe.js";

const silenceMs = 500;

/** The engine's proxy accepts connections whether or not anything listens behind it, so that is no sign. */
export function forPort(port: number): Strategy {
  return {
    goal: `port ${port} to listen`,
    wait: (subject) =>
      poll(subject, async () => {
        const reach = await subject.container.reachOfPort(subject.state.pid, port, subject.signal);
        if (reach === "nobody") return "nothing listens on it";
        if (reach === "loopback") return "it listens on the container's loopback only; bind it to 0.0.0.0";
        if (reach === "anyone") return true;
        const { host, ports } = subject.service;
        if (ports[port]) return staysOpen(host, ports[port]);
        throw new ContainerError(`the image has no \`cat\` to look for it with. Add ${port} to \`ports\``);
      }),
  };
}

/** The last resort: a proxy hangs up as soon as its own connection is refused, and a server greets or waits. */
export function staysOpen(host: string, port: number): Promise<true | string> {
  const socket = connect({ host, port, timeout: silenceMs });
  return new Promise<true | string>((resolve) => {
    socket.once("data", () => resolve(true));
    socket.once("timeout", () => resolve(socket.connecting ? "no answer" : true));
    socket.once("close", () => resolve("the connection was closed at once"));
    socket.on("error", (error) => resolve(error.message));
  }).finally(() => socket.destroy());
}
