import type { Address, DatabaseServerOptions } from "../types.js";
import { endpoint, newDatabaseName, outputOf, overlay, split } from "./preset.js";
import type { Credentials, Endpoint, PresetOptions } from "./preset.js";

export interface SqlDetails extends Endpoint, Credentials {
  readonly database: string;
}

const defaults = { username: "test", password: "test", database: "test", template: "template1" };

/** PostgreSQL. Each `createDatabase()` is a copy of the database `template`. */
export function postgres(
  options: PresetOptions<SqlDetails, typeof defaults> = {},
): DatabaseServerOptions<SqlDetails> {
  const [{ username, password, database, template }, rest] = split(options, defaults);
  const detailsOf =
    (name: string) =>
    (address: Address): SqlDetails => {
      const login = { username, password, database: name };
      return { ...login, ...endpoint("postgres", address, 5432, login) };
    };

  const preset: DatabaseServerOptions<SqlDetails> = {
    image: "postgres:17",
    env: { POSTGRES_USER: username, POSTGRES_PASSWORD: password, POSTGRES_DB: database },
    ports: [5432],
    // The temporary server that sets up the data does not listen on TCP.
    wait: [
      { port: 5432 },
      { command: ["pg_isready", "--host=127.0.0.1", `--username=${username}`, "--dbname=postgres"] },
    ],
    details: detailsOf(database),
    async createDatabase(server) {
      const name = newDatabaseName();
      const psql = (action: string, ...statements: string[]): Promise<string> => {
        const command = [
          "psql",
          "--no-psqlrc",
          "--set=ON_ERROR_STOP=1",
          ...statements.map((sql) => `--command=${sql}`),
        ];
        const env = { PGUSER: username, PGPASSWORD: password, PGDATABASE: "postgres" };
        return outputOf(server.exec(command, { env }), `${action} a PostgreSQL database`);
      };
      await psql("create", `CREATE DATABASE ${name} TEMPLATE "${template.replaceAll('"', '""')}"`);
      const drop = async (): Promise<void> =>
        void (await psql("drop", `DROP DATABASE IF EXISTS ${name} WITH (FORCE)`));
      return { details: detailsOf(name), drop };
    },
  };
  return overlay(preset, rest);
}
