import { startContainer, type ServiceOptions } from "vitest-in-container";
import { images } from "../../images/names.js";
import { output } from "../../scripts/command.js";

/** A service that runs a shell script, and then stays unless the script exits. */
export const startScript = (script: string, options: ServiceOptions = {}) =>
  startContainer({ image: images.busybox, command: ["sh", "-c", `${script}\nexec sleep 600`], ...options });

/** Asks the engine itself, past the library. */
export async function exists(
  kind: "container" | "network" | "volume",
  name: string,
  env?: NodeJS.ProcessEnv,
) {
  try {
    return Boolean(await output("docker", [kind, "inspect", name], { env }));
  } catch (error) {
    if (/no such|not found/i.test(String(error))) return false;
    throw error;
  }
}

export const failureOf = (work: Promise<unknown>): Promise<string> =>
  work.then(
    () => Promise.reject(new Error("It did not fail.")),
    (error) => error.message,
  );

/** Every character that a URL, a shell or SQL gives a meaning to. */
export const awkward = `p@ss:/?#%'"\`\\ $(x);é`;
