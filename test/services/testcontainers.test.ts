import { RedisContainer } from "@testcontainers/redis";
import { createClient } from "redis";
import { test as base, expect } from "vitest";
import { inContainer } from "vitest-in-container";
import { serviceFixture } from "vitest-in-container/fixtures";
import { images } from "../../images/names.js";

// Ryuk would be pulled from Docker Hub.
process.env.TESTCONTAINERS_RYUK_DISABLED = "true";
// Where /.dockerenv exists, Testcontainers would dial the bridge's gateway, but ports are published on loopback.
process.env.TESTCONTAINERS_HOST_OVERRIDE ??= "127.0.0.1";

const test = base.extend(
  "cache",
  { scope: "file" },
  serviceFixture(() => new RedisContainer(images.redis).withPassword("secret").start()),
);

test("a Testcontainers module is a fixture, with its own methods", async ({ cache }) => {
  const client = await createClient({ url: cache.getConnectionUrl() }).connect();
  expect(await client.ping().finally(() => client.close())).toBe("PONG");
});

test("it is refused in a container test, where its address would be wrong", async ({ cache }) => {
  const call = inContainer(images.node20, () => cache.getConnectionUrl());
  await expect(call()).rejects.toThrow(/Cannot send `cache/);
});
