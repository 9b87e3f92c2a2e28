import { checkDefaults, type ContainerDefaults } from "../../container/index.js";
import type { Settings } from "../settings.js";

/** Defaults for every spec of the project, and three switches. */
export interface ContainersOptions extends ContainerDefaults {
  /** Print what ships for each call. Also `VITEST_IN_CONTAINER_DEBUG=1`. */
  debug?: boolean;
  /** Keep a failed test's container, and print how to enter it. Also `VITEST_IN_CONTAINER_KEEP_FAILED=1`. */
  keepFailed?: boolean;
  /** Skip container tests where no engine answers. Also `VITEST_IN_CONTAINER_SKIP_WITHOUT_ENGINE=1`. */
  skipWithoutEngine?: boolean;
}

export type ParsedOptions = Pick<Settings, "defaults" | "debug" | "keepFailed" | "skipWithoutEngine">;

export function parseOptions(options: ContainersOptions): ParsedOptions {
  if (typeof options !== "object" || options === null) {
    throw new TypeError('containers() takes an object of options, such as { pull: "never" }, or nothing.');
  }
  const { debug, keepFailed, skipWithoutEngine, ...defaults } = options;
  checkDefaults(defaults);
  return {
    defaults,
    debug: readSwitch("debug", debug, "VITEST_IN_CONTAINER_DEBUG"),
    keepFailed: readSwitch("keepFailed", keepFailed, "VITEST_IN_CONTAINER_KEEP_FAILED"),
    skipWithoutEngine: readSwitch(
      "skipWithoutEngine",
      skipWithoutEngine,
      "VITEST_IN_CONTAINER_SKIP_WITHOUT_ENGINE",
    ),
  };
}

/** The variable wins, so that one run can differ from the config. */
function readSwitch(name: string, option: unknown, variable: string): boolean {
  if (option !== undefined && typeof option !== "boolean") {
    throw new TypeError(`The \`${name}\` option of containers() must be true or false.`);
  }
  const value = process.env[variable]?.trim().toLowerCase();
  if (!value) return option ?? false;
  if (!/^(1|true|0|false)$/.test(value)) throw new TypeError(`${variable} must be 1 or 0, not "${value}".`);
  return value === "1" || value === "true";
}
