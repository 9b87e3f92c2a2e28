import { stripVTControlCharacters } from "node:util";

/** A failure that is already worded for the user. */
export class ContainerError extends Error {
  override readonly name: string = "ContainerError";
}

/** Compares by name: Vitest may load this package twice in one worker. */
export function isContainerError(error: unknown): error is ContainerError {
  return error instanceof Error && error.name === "ContainerError";
}

/** What the engine or the system said, without dockerode's framing. */
export function reasonOf(error: unknown): string {
  if (error instanceof AggregateError && error.message === "") return reasonOf(error.errors[0]);
  if (!(error instanceof Error)) return String(error);
  return error.message.replace(/^\(HTTP code \d+\) .*? - /, "").trim();
}

/** Text from a container or a registry, made safe to print on a terminal. */
export function printable(text: string): string {
  return stripVTControlCharacters(text).replace(/[^\P{Cc}\n\t]/gu, "");
}

export function indent(text: string): string {
  return text.trimEnd().replace(/^/gm, "  ");
}
