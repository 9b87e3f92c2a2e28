import { request } from "../../unmocked.js";
import { authority } from "../spec/address.js";
import { describeError, poll, type Strategy } from "./probe.js";

const answerLimitMs = 10_000;

/** Not with `fetch`, which follows redirects. */
export function forHttp(path: string, port: number, status?: number): Strategy {
  const accepts = (code: number): boolean => (status ? code === status : code >= 200 && code < 300);
  return {
    goal: `GET ${path} on port ${port} to answer ${status ?? "2xx"}`,
    wait(subject) {
      const url = `http://${authority(subject.service, port)}${path}`;
      const options = { agent: false, timeout: answerLimitMs, signal: subject.signal };
      return poll(
        subject,
        () =>
          new Promise((resolve) => {
            const probe = request(url, options, ({ statusCode = 0 }) => {
              resolve(accepts(statusCode) || `it answered ${statusCode}`);
              probe.destroy();
            });
            probe.on("timeout", () => probe.destroy(new Error("no answer")));
            probe.on("error", (error) => resolve(describeError(error))).end();
          }),
      );
    },
  };
}
