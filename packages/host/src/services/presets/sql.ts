import { randomBytes } from "node:crypto";
import type { Address } from "../spec/types.js";
import { endpoint, type Credentials, type Endpoint } from "./preset.js";

export interface SqlDetails extends Endpoint, Credentials {
  /** The database's name. */
  readonly database: string;
}

/** Gives the `details` of each database on a server. */
export function sqlDetails(
  scheme: string,
  port: number,
  credentials: Credentials,
): (database: string) => (address: Address) => SqlDetails {
  return (database) => (address) => {
    const login = { ...credentials, database };
    return { ...login, ...endpoint(scheme, address, port, login) };
  };
}

/** Needs no quoting in SQL, and has no underscore, which GRANT reads as a wildcard. */
export const newDatabaseName = (): string => `test${randomBytes(8).toString("hex")}`;
