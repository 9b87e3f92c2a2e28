import { ContainerError } from "../../errors.js";
import { poll, type Strategy } from "./probe.js";
import { staysOpen } from "./reachable.js";

/** The engine's proxy accepts connections whether or not anything listens behind it, so that is no sign. */
export function forPort(port: number): Strategy {
  return {
    goal: `port ${port} to listen`,
    wait: (subject) =>
      poll(subject, async () => {
        const use = await subject.container.useOfPort(subject.pid, port, subject.signal);
        if (use?.listensFor === "nobody") return "nothing listens on it";
        if (use?.listensFor === "loopback")
          return "it listens on the container's loopback only; bind it to 0.0.0.0";
        if (use) return true;
        const { host, ports } = subject.service;
        if (ports[port]) return staysOpen(host, ports[port]);
        throw new ContainerError(`the image has no \`cat\` to look for it with. Add ${port} to \`ports\``);
      }),
  };
}
