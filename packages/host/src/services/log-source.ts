import type { Destination } from "../container/resources/files.js";
import { lastLogLines } from "../container/operations/logs.js";
import type { LogSource } from "./registry.js";

const shownLines = 50;

/** Call `save` before removing the container: whether a test has failed is known only after its fixtures are gone. */
export function logsThatOutlast(
  target: Omit<Destination, "signal">,
  label: string,
): LogSource & { save(): Promise<unknown> } {
  let saved: Promise<string | undefined> | undefined;
  const lastLines = (): Promise<string | undefined> => saved ?? lastLogLines(target, shownLines);
  return { id: target.id, label, lastLines, save: () => (saved = lastLines()) };
}
