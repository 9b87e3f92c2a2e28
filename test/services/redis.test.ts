import { createClient } from "redis";
import { test as base, expect, vi } from "vitest";
import { inContainer, startContainer } from "vitest-in-container";
import { redis, serviceFixture } from "vitest-in-container/fixtures";
import { images } from "../../images/names.js";
import { awkward } from "./support.js";

const image = images.redis;
const test = base.extend("server", { scope: "file" }, serviceFixture(redis({ image, password: awkward })));

async function send(url: string, ...command: string[]) {
  const client = await createClient({ url }).connect();
  return client.sendCommand(command).finally(() => client.close());
}

test("is reached with its password, from the host and from a container", async ({ server }) => {
  await using db = await server.createDatabase();
  await inContainer(images.node20, () => send(db.url, "SET", "from", "container"))();
  expect(await send(db.url, "KEYS", "*")).toEqual(["from"]);
  expect(await send(server.url, "KEYS", "*")).toEqual([]);
  await expect(send(`redis://${server.host}:${server.port}`, "GET", "from")).rejects.toThrow("NOAUTH");
});

test("never gives one database to two holders", async ({ server }) => {
  const all = await Promise.all(Array.from({ length: 200 }, () => server.createDatabase()));
  expect(new Set([server, ...all].map((db) => db.database)).size).toBe(201);
  await Promise.all(all.map((db) => db[Symbol.asyncDispose]()));
});

test("hands out only empty databases that no client uses, and says when there is none", async () => {
  await using server = await startContainer(redis({ image, command: ["redis-server", "--databases", "2"] }));
  const first = await server.createDatabase();
  await send(first.url, "FLUSHALL");
  await expect(server.createDatabase()).rejects.toThrow("all 1 are in use");

  const forgotten = await createClient({ url: first.url }).connect();
  await first[Symbol.asyncDispose]();
  await forgotten.set("late", "write");
  await expect(server.createDatabase()).rejects.toThrow("Close the clients of finished tests");
  await forgotten.close();

  await using second = await vi.waitFor(() => server.createDatabase(), 30_000);
  expect(second.database).toBe(1);
  expect(await send(second.url, "DBSIZE")).toBe(0);
});
