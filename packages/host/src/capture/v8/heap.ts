import type { HeapProfiler } from "node:inspector";
import { getHeapStatistics } from "node:v8";
import { isObject } from "../../../../agent/src/values/format.js";
import { inspector } from "../../../../agent/src/values/private-fields.js";
import { Refusal } from "../../../../agent/src/values/refusal.js";
import { HeapSnapshot } from "./heap-snapshot.js";

/** A snapshot's text must fit in one string, and its parsed form in memory. */
const LARGEST_HEAP = 400 * 2 ** 20;

interface ScopeIdentity {
  /** Identities compare only within one snapshot. */
  readonly snapshot: symbol;
  readonly context: number | undefined;
}

const knownScopes = new WeakMap<object, Map<string, ScopeIdentity>>();
const knownBindings = new WeakMap<object, Map<string, unknown>>();

function entryOf<T>(known: WeakMap<object, Map<string, T>>, fn: object): Map<string, T> {
  if (!known.has(fn)) known.set(fn, new Map());
  return known.get(fn)!;
}

/**
 * Answers what the debugger shows only of a paused function, from a heap snapshot. That runs none of the user's
 * code but takes about a second, so a capture takes at most one, and the answers are kept.
 */
export class Heap {
  private snapshot: HeapSnapshot | undefined;
  private readonly token = Symbol("snapshot");

  /** For each function, a number that is the same where the named variable is one and the same. */
  scopeIdentities(
    questions: readonly { readonly fn: object; readonly name: string }[],
  ): (number | undefined)[] {
    const known = questions.map(({ fn, name }) => knownScopes.get(fn)?.get(name));
    if (known.every((one) => one && one.snapshot === known[0]!.snapshot))
      return known.map((one) => one!.context);
    return questions.map(({ fn, name }) => {
      const context = this.take().findBinding(this.idOf(fn), name)?.context;
      entryOf(knownScopes, fn).set(name, { snapshot: this.token, context });
      return context;
    });
  }

  /** The value of a binding that has no name in the program, such as `this`. `likely` values save a search. */
  hiddenBinding(fn: object, name: string, likely: readonly unknown[]): unknown {
    const known = entryOf(knownBindings, fn);
    if (known.has(name)) return known.get(name);
    const found = this.take().findBinding(this.idOf(fn), name);
    if (!found || (!found.isObject && found.label !== "undefined" && found.label !== "null")) {
      throw new Refusal(
        `its \`${name === "this" ? name : "super"}\` is not an object`,
        "Keep the value in a variable, and use that.",
      );
    }
    const value = found.isObject
      ? this.objectWithId(found.id, fn, likely)
      : found.label === "null"
        ? null
        : undefined;
    known.set(name, value);
    return value;
  }

  /** Node 20 shows a variable that is not initialized yet as undefined. */
  holdsUndefined(fn: object, name: string): boolean {
    const known = entryOf(knownBindings, fn);
    if (!known.has(name) && this.take().findBinding(this.idOf(fn), name)?.label === "undefined") {
      known.set(name, undefined);
    }
    return known.has(name);
  }

  close(): void {
    // Otherwise V8 goes on tracking every object that the collector moves.
    if (this.snapshot) inspector().post("HeapProfiler.disable");
  }

  private objectWithId(id: number, fn: object, likely: readonly unknown[]): unknown {
    return (
      likely.find((value) => isObject(value) && this.idOf(value) === id) ??
      inspector().withId(fn, (_, objectGroup) => {
        const { result } = inspector().post<HeapProfiler.GetObjectByHeapObjectIdReturnType>(
          "HeapProfiler.getObjectByHeapObjectId",
          { objectId: String(id), objectGroup },
        );
        return inspector().fetch([result])[0];
      })
    );
  }

  private idOf(value: object): number {
    return inspector().withId(value, (objectId) => {
      const method = "HeapProfiler.getHeapObjectId";
      return Number(
        inspector().post<HeapProfiler.GetHeapObjectIdReturnType>(method, { objectId }).heapSnapshotObjectId,
      );
    });
  }

  private take(): HeapSnapshot {
    if (this.snapshot) return this.snapshot;
    if (getHeapStatistics().used_heap_size > LARGEST_HEAP) {
      throw new Refusal(
        `finding its \`this\`, or which variables it shares, takes a heap snapshot, and the heap is over ${LARGEST_HEAP / 2 ** 20} MiB`,
        "Create it inside the function, or keep its state in an object that a `const` holds.",
      );
    }
    const chunks: string[] = [];
    const collect = ({ params }: { params: { chunk: string } }): number => chunks.push(params.chunk);
    inspector().session.on("HeapProfiler.addHeapSnapshotChunk", collect);
    try {
      // Without numeric values, a variable that holds a small integer would be left out.
      inspector().post("HeapProfiler.takeHeapSnapshot", { captureNumericValue: true });
    } finally {
      inspector().session.off("HeapProfiler.addHeapSnapshotChunk", collect);
    }
    return (this.snapshot = new HeapSnapshot(chunks.join("")));
  }
}
