import amqp from "amqplib";
import { createConnection } from "mysql2/promise";
import { test as base, describe, expect } from "vitest";
import { inContainer, startContainer } from "vitest-in-container";
import { mariadb, mysql, postgres, rabbitmq, serviceFixture } from "vitest-in-container/fixtures";
import { images } from "../../images/names.js";
import { awkward } from "./support.js";

const files = {
  "/docker-entrypoint-initdb.d/1.sql": { content: "DO SLEEP(1); CREATE TABLE seeded (n int);" },
};
const options = mariadb({
  image: images.mariadb,
  username: `o"neil $(x); é`,
  password: awkward,
  database: "shop",
  files,
});

const test = base.extend("server", { scope: "file" }, serviceFixture(options)).extend(
  "db",
  serviceFixture(({ server }) => server.createDatabase()),
);

async function query(url: string, sql: string) {
  const connection = await createConnection(url);
  return (await connection.query(sql).finally(() => connection.end()))[0];
}

describe("MariaDB", () => {
  test("is ready only after its restart, with the given credentials", async ({ server }) => {
    expect(await query(server.url, "SELECT current_user() AS who, count(*) AS n FROM seeded")).toEqual([
      { who: `o"neil $(x); é@%`, n: 0 },
    ]);
    expect((await server.logs()).match(/ready for connections/g)).toHaveLength(2);
  });

  test.concurrent.for([1, 2, 3, 4])(
    "gives concurrent test %i an empty database",
    async (n, { db, expect }) => {
      expect(await query(db.url, "SHOW TABLES")).toEqual([]);
      await query(db.url, `CREATE TABLE items AS SELECT ${n} AS n`);
      expect(await query(db.url, "SELECT n FROM items")).toEqual([{ n }]);
    },
  );

  test("is the same database on the host and in a container", async ({ db }) => {
    await inContainer(images.node20, async () => {
      expect(db.port).toBe(3306);
      await query(db.url, "CREATE TABLE items AS SELECT 42 AS n");
    })();
    expect(await query(db.url, "SELECT n FROM items")).toEqual([{ n: 42 }]);
  });

  test("drops a database that an open transaction holds", async ({ server }) => {
    const db = await server.createDatabase();
    const forgotten = await createConnection(db.url);
    forgotten.on("error", () => {});
    for (const sql of ["CREATE TABLE t (n int)", "BEGIN", "INSERT INTO t VALUES (1)"])
      await forgotten.query(sql);
    await db[Symbol.asyncDispose]();
    await expect(query(db.url, "SELECT 1")).rejects.toThrow("Unknown database");
  });

  test("has an image that, like the official one, breaks on the user name that the preset refuses", async () => {
    const env = { MYSQL_ROOT_PASSWORD: "test", MYSQL_USER: "o'neil", MYSQL_PASSWORD: "test" };
    await expect(startContainer({ image: images.mariadb, env, ports: [3306] })).rejects.toThrow("SQL syntax");
  });

  test("serves the mysql preset, as root", async () => {
    await using server = await startContainer(mysql({ image: images.mariadb, username: "root" }));
    await using db = await server.createDatabase();
    expect(await query(db.url, "SELECT current_user() AS who, database() AS db")).toEqual([
      { who: "root@%", db: db.database },
    ]);
  });
});

test("RabbitMQ carries a message from a container to the host", async () => {
  const options = rabbitmq({ image: images.rabbitmq, username: "app", password: "p@ss/word" });
  await using broker = await startContainer(options);
  const connection = await amqp.connect(broker.url);
  const channel = await connection.createChannel();
  await channel.assertQueue("jobs");

  await inContainer(images.node20, async () => {
    const inside = await amqp.connect(broker.url);
    const confirming = await inside.createConfirmChannel();
    confirming.sendToQueue("jobs", Buffer.from(`from port ${broker.port}`));
    await confirming.waitForConfirms();
    await inside.close();
  })();
  const message = await channel.get("jobs");
  await connection.close();
  expect(message && message.content.toString()).toBe("from port 5672");
});

test.for(["trust", "password", "md5"])(
  "PostgreSQL creates databases under the login method %s",
  async (method) => {
    const env = { POSTGRES_HOST_AUTH_METHOD: method, POSTGRES_INITDB_ARGS: `--auth-host=${method}` };
    await using server = await startContainer(postgres({ image: images.postgres, password: awkward, env }));
    await using db = await server.createDatabase();
    const { stdout } = await server.exec(["psql", "-Utest", "-Atc", "SELECT datname FROM pg_database"]);
    expect(stdout.split("\n")).toContain(db.database);
  },
);
