import { randomUUID } from "node:crypto";
import { expect } from "vitest";
import { output } from "../../../scripts/command.js";

type Env = Record<string, string | undefined>;

export async function docker(args: string[], env: Env = {}) {
  return (await output("docker", args, { env: { ...process.env, ...env } })).trim();
}

export const unique = (prefix: string) => `${prefix}-${randomUUID().slice(0, 8)}`;

/** The names of all that the engine has with a label. */
export async function labelled(label: string, env?: Env) {
  const lists = [
    ["ps", "--all"],
    ["network", "ls"],
    ["volume", "ls"],
    ["images", "--all"],
  ].map((command) => docker([...command, "--quiet", "--filter", `label=${label}`], env));
  return (await Promise.all(lists)).join("\n").split("\n").filter(Boolean);
}

export async function exists(container: string, env?: Env) {
  return (await docker(["ps", "--all", "--quiet", "--filter", `id=${container}`], env)) !== "";
}

export function runOf(container: string, env?: Env) {
  return docker(
    ["inspect", "--format", `{{index .Config.Labels "vitest-in-container.run"}}`, container],
    env,
  );
}

/** Polls patiently: the machine may be busy. */
export const eventually = <T>(read: () => T, timeout = 60_000) =>
  expect.poll(read, { timeout, interval: 100 });

/** The message with which a promise rejects. */
export function failureOf(promise: Promise<unknown>): Promise<string> {
  return promise.then(
    () => expect.unreachable("It should have failed."),
    (error) => error.message,
  );
}
