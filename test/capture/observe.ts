/**
 * All that can be observed of a value, as lines of text that do not depend on the version of Node.
 * It ships into the container too, and so is independent of the codec.
 */
export function observe(root: unknown): string[] {
  const ids = new Map<unknown, number>();
  const name = (value: unknown): string => {
    const hasIdentity = Object(value) === value || typeof value === "symbol";
    if (!hasIdentity) return `${typeof value} ${Object.is(value, -0) ? "-0" : JSON.stringify(String(value))}`;
    if (!ids.has(value)) ids.set(value, ids.size);
    return `#${ids.get(value)}`;
  };
  const lines = [name(root)];
  for (const [value, id] of ids as Map<any, number>) {
    if (typeof value === "symbol") {
      lines.push(`#${id} ${String(value)} ${Symbol.keyFor(value)}`);
      continue;
    }
    const type = Object.getPrototypeOf(value)?.constructor.name;
    lines.push(`#${id} ${type} ${Object.isExtensible(value)} ${contents(value).map(name)}`);
    const hidesSymbols = value instanceof URL || value instanceof URLSearchParams;
    for (const key of hidesSymbols ? Object.keys(value) : Reflect.ownKeys(value)) {
      const { enumerable, configurable, writable } = Object.getOwnPropertyDescriptor(value, key)!;
      const flags = key === "stack" ? "" : [enumerable, configurable, writable];
      lines.push(`#${id} ${name(key)} = ${name(value[key])} ${flags}`);
    }
  }
  return lines;
}

function contents(value: any): unknown[] {
  if (value instanceof Map) return [...value].flat();
  if (value instanceof Set) return [...value];
  if (value instanceof RegExp || value instanceof URL || value instanceof URLSearchParams)
    return [String(value)];
  if (value instanceof ArrayBuffer) return [...new Uint8Array(value)];
  // A Buffer's pool holds other bytes too.
  if (ArrayBuffer.isView(value))
    return Buffer.isBuffer(value) ? [] : [value.buffer, value.byteOffset, value.byteLength];
  return [Date, Number, String, Boolean, BigInt].some((type) => value instanceof type)
    ? [value.valueOf()]
    : [];
}
