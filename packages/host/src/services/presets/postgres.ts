import type { DatabaseServerOptions } from "../spec/types.js";
import { runStatement } from "./postgres-statement.js";
import { overlay, split, type PresetOptions } from "./preset.js";
import { newDatabaseName, sqlDetails, type SqlDetails } from "./sql.js";

type Settings = {
  /** The user to create. Default: `"test"`. */
  username: string;
  /** That user's password. Default: `"test"`. */
  password: string;
  /** The database to create. Default: `"test"`. */
  database: string;
  /** What `createDatabase()` copies. No client may be connected to it. Default: `"template1"`. */
  template: string;
};

const defaults: Settings = { username: "test", password: "test", database: "test", template: "template1" };

/** PostgreSQL, by default `postgres:17`. Each `createDatabase()` is a copy of the database `template`. */
export function postgres(
  options: PresetOptions<SqlDetails, Settings> = {},
): DatabaseServerOptions<SqlDetails> {
  const [{ username, password, database, template }, rest] = split(options, defaults);
  const detailsOf = sqlDetails("postgres", 5432, { username, password });

  const preset: DatabaseServerOptions<SqlDetails> = {
    image: "postgres:17",
    env: { POSTGRES_USER: username, POSTGRES_PASSWORD: password, POSTGRES_DB: database },
    ports: [5432],
    // The temporary server that sets up the data does not listen on TCP.
    wait: [{ port: 5432 }, { until: (server) => runStatement(server, "SELECT 1") }],
    details: detailsOf(database),
    async createDatabase(server) {
      const name = newDatabaseName();
      await runStatement(server, `CREATE DATABASE ${name} TEMPLATE "${template.replaceAll('"', '""')}"`);
      return {
        details: detailsOf(name),
        drop: () => runStatement(server, `DROP DATABASE IF EXISTS ${name} WITH (FORCE)`),
      };
    },
  };
  return overlay(preset, rest);
}
