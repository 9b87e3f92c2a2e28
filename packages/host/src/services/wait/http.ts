import { get } from "node:http";
import { authority } from "../address.js";
import { describeError, poll, type Strategy } from "./probe.js";

const answerLimitMs = 10_000;

/** Not with `fetch`, which follows redirects, and which a test may have stubbed. */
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
            const request = get(url, options, ({ statusCode = 0 }) => {
              resolve(accepts(statusCode) || `it answered ${statusCode}`);
              request.destroy();
            });
            request.on("timeout", () => request.destroy(new Error("no answer")));
            request.on("error", (error) => resolve(describeError(error)));
          }),
      );
    },
  };
}
