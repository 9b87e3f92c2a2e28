import util from "node:util";

/** A frame as `util.getCallSites()` gives it. Node 22.12 has `column` alone. */
export interface PlainSite {
  readonly scriptName: string;
  readonly lineNumber: number;
  readonly column?: number;
  readonly columnNumber?: number;
}

type GetCallSites = (...args: unknown[]) => PlainSite[];
type MapSites = (sites: PlainSite[]) => PlainSite[];

const MOST_FRAMES = 200;

let mapSites: MapSites | undefined;

/** `util.getCallSites()` goes past `Error.prepareStackTrace`. Libraries such as pino find their caller's packages by it. */
export function mapCallSites(next: MapSites): void {
  const holder = util as unknown as { getCallSites?: GetCallSites };
  const original = holder.getCallSites;
  // Wrapped once and for good, since a package keeps the function from one call to the next.
  if (original && !mapSites) {
    holder.getCallSites = function getCallSites(...args) {
      // The first look checks the arguments, and the second makes up for this function's own frame.
      const count = original(...args).length;
      const options = args.find((arg) => typeof arg === "object");
      return mapSites!(original(Math.min(count + 1, MOST_FRAMES), options).slice(1));
    };
  }
  mapSites = next;
}
