import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { chromium as playwright } from "playwright-core";
import { expect, test } from "vitest";
import { startContainer } from "vitest-in-container";
import { chromium } from "vitest-in-container/fixtures";
import { images } from "../../images/names.js";

test("a browser in a container shows the host's page", { timeout: 60_000 }, async () => {
  await using server = createServer((_, response) =>
    response.setHeader("Content-Type", "text/html").end("<h1>Hello</h1>"),
  );
  await once(server.listen(0, "127.0.0.1"), "listening");
  const { port } = server.address() as AddressInfo;

  await using service = await startContainer(
    chromium({ image: images.chromium, runtime: images.node22, hostPorts: [port] }),
  );
  await using browser = await playwright.connectOverCDP(service.url);
  const page = await browser.newPage();
  await page.goto(`http://localhost:${port}`);
  expect(await page.textContent("h1")).toBe("Hello");
});
