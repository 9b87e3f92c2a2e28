import { readFile, stat } from "node:fs/promises";
import { join } from "node:path";
import { ContainerError, reasonOf } from "../../errors.js";
import type { BuildSource } from "../spec/types.js";

/** The small files that steer a build. */
export interface Recipe {
  readonly dockerfile: Buffer;
  /** The rules that apply: those beside the Dockerfile and named after it, else those of the context. */
  readonly ignoreRules: string[];
}

export async function readRecipe({ context, dockerfile }: BuildSource, label: string): Promise<Recipe> {
  const fail = (problem: string): never => {
    throw new ContainerError(`Cannot build ${label}: ${problem}`);
  };
  const read = (path: string): Promise<Buffer | undefined> =>
    readFile(path).catch((error: NodeJS.ErrnoException) =>
      error.code === "ENOENT" ? undefined : fail(`${path}: ${reasonOf(error)}`),
    );

  if (!(await stat(context).catch(() => undefined))?.isDirectory()) {
    fail(`there is no folder ${context}.\n\`build\` names the context folder, from the project root.`);
  }
  const content =
    (await read(dockerfile)) ??
    fail(
      `there is no ${dockerfile}.\nCreate it, or name another in \`build.dockerfile\`, from the context folder.`,
    );
  const rules =
    (await read(`${dockerfile}.dockerignore`)) ?? (await read(join(context, ".dockerignore"))) ?? "";
  return {
    dockerfile: content,
    ignoreRules: rules
      .toString()
      .replace(/^\uFEFF/, "")
      .split(/\r?\n/),
  };
}
