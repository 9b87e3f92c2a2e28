import type { Reporter, TestCase, TestModule, Vitest } from "vitest/node";
import type {} from "./meta.js";

const MARKS = { passed: "✓", failed: "✗", skipped: "↓", pending: "?" };
const NOT_RUN = "·";

/** Prints a table at the end of the run: tests down, images across. Use it beside another reporter. */
export class MatrixReporter implements Reporter {
  #vitest: Vitest | undefined;

  onInit(vitest: Vitest): void {
    this.#vitest = vitest;
  }

  onTestRunEnd(modules: readonly TestModule[]): void {
    const rows = new Map<string, Map<string, string>>();
    const images = new Set<string>();
    for (const module of modules.toSorted((a, b) => a.moduleId.localeCompare(b.moduleId))) {
      for (const test of module.children.allTests()) {
        for (const image of new Set(test.meta().containers?.map((call) => call.image))) {
          const name = rowName(test, image);
          const cells = rows.get(name) ?? new Map<string, string>();
          // Rows of one name share a cell, and a failure among them must show.
          if (cells.get(image) !== MARKS.failed) cells.set(image, MARKS[test.result().state]);
          rows.set(name, cells);
          images.add(image);
        }
      }
    }
    if (rows.size === 0) return;

    const width = [...rows.keys()].reduce((widest, name) => Math.max(widest, name.length), 0);
    const line = (name: string, cell: (image: string) => string): string =>
      [` ${name.padEnd(width)}`, ...[...images].map((image) => cell(image).padEnd(image.length))]
        .join("  ")
        .trimEnd();
    const body = [...rows].map(([name, cells]) => line(name, (image) => cells.get(image) ?? NOT_RUN));
    this.#vitest?.logger.log(["", line("", (image) => image), ...body, ""].join("\n"));
  }
}

/** The test's name without the image, so that the rows of a matrix fall on one line. */
function rowName(test: TestCase, image: string): string {
  // Vitest quotes a string in a title, and cuts a long one short.
  const withoutImage = test.fullName
    .replace(/(['"]?)([^\s'"]+)…\1/g, (whole, _quote, start: string) =>
      image.startsWith(start) ? "*" : whole,
    )
    .replaceAll(`'${image}'`, "*")
    .replaceAll(image, "*");
  return [test.project.name, test.module.relativeModuleId, withoutImage].filter(Boolean).join(" > ");
}
