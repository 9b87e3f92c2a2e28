import { expect, test } from "vitest";
import { runVitest } from "../harness/project.js";
import { imports, poolConfig } from "./support.js";

test("a container without ::1 says how to get it, and that works", { timeout: 300_000 }, async () => {
  const project = (
    off: number,
  ) => `{ test: { include: ["${off}.test.ts"], name: "${off}", pool: containerPool({
    image: images.node22, hostConfig: { Sysctls: { "net.ipv6.conf.lo.disable_ipv6": "${off}" } } }) } }`;
  const file = (title: string) => `${imports} import { createServer } from "node:http";
    test("${title}", async () => {
      const server = createServer((_, response) => response.end());
      await new Promise((listening) => server.listen(0, listening));
      await fetch("http://[::1]:" + server.address().port);
    }, 60_000);`;
  const run = await runVitest({
    "vitest.config.ts": poolConfig(`projects: [${project(0)}, ${project(1)}]`),
    "0.test.ts": file("with"),
    "1.test.ts": file("without"),
  });
  run.passed("with");
  expect(run.failure("without")).toMatch(/no IPv6 loopback.*\n.*"net.ipv6.conf.lo.disable_ipv6": "0"/);
});
