import { expect, test } from "vitest";
import { inContainer } from "vitest-in-container";
import { images } from "../images/names.js";

// How time and memory grow with what a call carries. Each value goes into a warm container and comes back.
// Run: npx vitest run --config bench/scaling.config.ts

const MiB = 2 ** 20;
const ROUNDS = 5;
const echo = inContainer({ image: images.node20, shared: true })((value: { length: number }) => ({
  value,
  peak: process.resourceUsage().maxRSS * 1024,
}));

const binary = (size: number) => Buffer.alloc(size * MiB, 1);
const objects = (length: number) =>
  Array.from({ length }, (_, id) => ({ id, name: `row ${id}`, done: false }));
const cases = {
  binary: { "10 MiB": () => binary(10), "100 MiB": () => binary(100) },
  objects: { "100,000": () => objects(100_000), "1,000,000": () => objects(1_000_000) },
};

// A peak never falls, so each kind has a process of its own: see the config.
const kind = process.env.SCALING as keyof typeof cases;

test(kind, async () => {
  const idle = { container: (await echo([])).peak, host: process.resourceUsage().maxRSS * 1024 };
  const rows: Record<string, Record<string, number>> = {};
  for (const [name, make] of Object.entries(cases[kind])) {
    const value = make();
    const times: number[] = [];
    const peaks: number[] = [];
    for (let round = 0; round < ROUNDS; round++) {
      const start = performance.now();
      const result = await echo(value);
      times.push(performance.now() - start);
      peaks.push(result.peak);
      expect(result.value.length).toBe(value.length);
    }
    rows[name] = {
      "median ms": Math.round(times.sort((a, b) => a - b)[ROUNDS >> 1]!),
      "host peak MiB": Math.round((process.resourceUsage().maxRSS * 1024 - idle.host) / MiB),
      "runner peak MiB": Math.round((Math.max(...peaks) - idle.container) / MiB),
    };
  }
  const [small, large] = Object.values(rows);
  rows.ratio = Object.fromEntries(
    Object.keys(small!).map((key) => [key, Number((large![key]! / small![key]!).toFixed(1))]),
  );
  console.table(rows);
});
