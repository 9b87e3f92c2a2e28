import { onTestFinished } from "vitest";
import { docker, unique } from "./engine.js";
import { folderWith } from "./files.js";

/** A tag whose image is removed when the test ends. */
export function temporaryTag() {
  const tag = `localhost/vitest-in-container/${unique("test")}:latest`;
  onTestFinished(() =>
    docker(["rmi", "--force", tag]).then(
      () => {},
      () => {},
    ),
  );
  return tag;
}

/** A spec that builds a Dockerfile, for one test. */
export function built(dockerfile: string, files: Record<string, string | Uint8Array> = {}) {
  const folder = folderWith({ Dockerfile: dockerfile, ...files });
  onTestFinished(folder[Symbol.dispose]);
  return { build: folder.path, tag: temporaryTag() };
}
