import { expect, test } from "vitest";
import { inContainer } from "vitest-in-container";
import { images } from "../../images/names.js";

/** Each calls a function in a container: one whose Node is older than the host's, and one whose Node is newer. */
export const containers = [images.node18, images.node26].map((image) => ({
  image,
  inside: (fn: any, ...args: any[]): Promise<any> => inContainer({ image, shared: true })(fn)(...args),
}));

/** `arrange` gives a function, or a function and its arguments. It must have the same result everywhere. */
export function same(name: string, arrange: () => any) {
  test(name, async () => {
    const [fn, ...args] = [await arrange()].flat();
    const results: unknown[] = [];
    for (const { inside } of containers) results.push(await inside(fn, ...args));
    // The host comes last, because its run changes the variables.
    const expected = await fn(...args);
    expect(results).toStrictEqual(containers.map(() => expected));
  });
}
