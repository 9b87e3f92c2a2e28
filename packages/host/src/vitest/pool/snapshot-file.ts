// Vitest's snapshot files are scripts. Those from a container are read here as text, and never evaluated.

/** A template literal in which nothing is substituted. */
const LITERAL = /`[^\\`$]*(?:(?:\\[^]|\$(?!\{))[^\\`$]*)*`/.source;
const ENTRY = new RegExp(`^exports\\[(${LITERAL})\\] = (${LITERAL});\\r?$`, "gm");

/** The snapshots by name, both as they are written. `undefined` if the text holds anything else. */
export function parseSnapshots(text: string): Map<string, string> | undefined {
  if (
    text
      .replace(ENTRY, "")
      .replace(/^\/\/.*/, "")
      .trim() !== ""
  )
    return undefined;
  return new Map([...text.matchAll(ENTRY)].map(([, name, value]) => [name!, value!]));
}

/** `model` is a snapshot file, whose first line is kept. */
export function printSnapshots(snapshots: ReadonlyMap<string, string>, model: string): string {
  const names = [...snapshots.keys()].sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  const entries = names.map((name) => `exports[${name}] = ${snapshots.get(name)};`);
  return `${[/^\/\/.*/.exec(model)?.[0] ?? "", ...entries].join("\n\n")}\n`;
}

export const plainName = (literal: string): string => literal.slice(1, -1).replace(/\\([^])/g, "$1");
