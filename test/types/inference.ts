// Never run: `npm run check:package` type-checks this against the built declarations.
import { beforeEach, expectTypeOf, test } from "vitest";
import { type ContainerMeta, inContainer } from "vitest-in-container";

const node = inContainer("node:22-slim");

const sizeOf = node((path: string, _follow?: boolean) => path.length);
expectTypeOf(sizeOf).toEqualTypeOf<(path: string, follow?: boolean) => Promise<number>>();
expectTypeOf(inContainer("node:22-slim", async () => "text")).toEqualTypeOf<() => Promise<string>>();

test(
  "the context",
  node(({ task, signal }) => {
    expectTypeOf(signal).toEqualTypeOf<AbortSignal>();
    expectTypeOf(task.meta.containers).toEqualTypeOf<ContainerMeta[] | undefined>();
  }),
);

test.for([{ image: "a", id: 1 }])(
  "rows",
  inContainer()((row, { task }) => {
    expectTypeOf(row).toEqualTypeOf<{ image: string; id: number }>();
    expectTypeOf(task.name).toEqualTypeOf<string>();
  }),
);

test.each([["a", 1]] as [string, number][])(
  "spread rows",
  inContainer()((image, id) => {
    expectTypeOf(image).toEqualTypeOf<string>();
    expectTypeOf(id).toEqualTypeOf<number>();
  }),
);

test.each([{ image: "a", id: 1 }])(
  "object rows",
  inContainer()(({ id }) => {
    expectTypeOf(id).toEqualTypeOf<number>();
  }),
);

const extended = test.extend<{ port: number }>({ port: 80 });
extended(
  "fixtures",
  node(({ port }) => void expectTypeOf(port).toEqualTypeOf<number>()),
);
extended(
  "the short form",
  inContainer("a", ({ port }) => void expectTypeOf(port).toEqualTypeOf<number>()),
);

beforeEach(node(({ task }) => void expectTypeOf(task.name).toEqualTypeOf<string>()));
test(
  "with options",
  { retry: 1 },
  node(async ({ task }) => void expectTypeOf(task.name).toEqualTypeOf<string>()),
);
test(
  "no parameter",
  node(() => 1),
);
extended.for([1])(
  "a row and a fixture",
  node((row, { port }) => void expectTypeOf([row, port]).toEqualTypeOf<number[]>()),
);
expectTypeOf(node(({ size }: { size: bigint }) => [size])({ size: 1n })).toEqualTypeOf<Promise<bigint[]>>();

// @ts-expect-error An unknown key.
inContainer({ imgae: "a" });
// @ts-expect-error An argument of the wrong type.
void sizeOf(1);
