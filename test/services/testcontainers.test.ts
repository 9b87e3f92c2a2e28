import { RedisContainer } from "@testcontainers/redis";
import { createClient } from "redis";
import { test as base, expect } from "vitest";
import { serviceFixture } from "vitest-in-container/fixtures";
import { images } from "../../images/names.js";

// Ryuk would be pulled from Docker Hub.
process.env.TESTCONTAINERS_RYUK_DISABLED = "true";

const test = base.extend(
  "cache",
  serviceFixture(() => new RedisContainer(images.redis).withPassword("secret").start()),
);

test("a Testcontainers module is a fixture, with its own methods", async ({ cache }) => {
  const client = await createClient({ url: cache.getConnectionUrl() }).connect();
  expect(await client.ping().finally(() => client.close())).toBe("PONG");
});
