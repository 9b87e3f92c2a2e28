import type { MockedModule } from "../../../../agent/src/modules/types.js";
import { type Mock, MOCK_PREFIX, mocker, type ModuleNode, nodeOf } from "./runner.js";

/**
 * The mock that an importer gets for a module. A module that the host has evaluated keeps what it got then,
 * whatever `vi.doMock` has done since.
 */
export function mockFor(
  id: string,
  importer: ModuleNode | undefined,
  how: "static" | "dynamic",
): Mock | undefined {
  const mock = mocker().getDependencyMock(id);
  if (!mock || !importer) return mock;
  if (importer.id === mock.id || (mock.type === "redirect" && importer.file === mock.redirect))
    return undefined;
  const isEvaluated = how === "static" && importer.exports !== undefined;
  return isEvaluated && mock.type === "manual" && !mock.cache ? undefined : mock;
}

export function cannotTravel({ raw, type }: Mock): string {
  const [call, kind] =
    type === "autospy"
      ? [`vi.mock("${raw}", { spy: true })`, "spies on"]
      : [`vi.mock("${raw}")`, "automocks"];
  return (
    `Cannot apply ${call} in the container: it ${kind} the module as the host has loaded it.\n` +
    `Give vi.mock() a factory, such as () => ({ name: vi.fn() }), or a file in __mocks__.`
  );
}

/** What a factory returned, if it has run. */
export function mockedModule(id: string): MockedModule | undefined {
  const mock = mocker().getDependencyMock(id);
  const exports = mock?.type === "manual" && nodeOf(MOCK_PREFIX + id)?.exports && mock.cache;
  return exports ? { specifier: mock.raw, names: Object.keys(exports), exports } : undefined;
}

/** Runs a factory on the host, as an import there would. */
export async function runFactory(id: string): Promise<void> {
  const { moduleRunner } = mocker();
  const { url } = mocker().getDependencyMock(id)!;
  await moduleRunner.cachedRequest(url, await moduleRunner.fetchModule(url), []);
}
