import { tarOf, walk, type Entry } from "../archive.js";
import { buildRepository, labels } from "../cleanup/labels.js";
import { digestOf } from "../../digest.js";
import { engineFailure } from "../engine/engine.js";
import { jsonLines, type Call } from "../engine/http.js";
import { ContainerError, indent, reasonOf } from "../../errors.js";
import { statusOf } from "../engine/status.js";
import { formatBytes } from "../spec/size.js";
import type { BuildSource } from "../spec/types.js";
import { BuildLog, type BuildMessage } from "./build-log.js";
import { allCredentials, encodeHeader } from "./credentials.js";
import { ignoring } from "./ignore.js";
import { inspectImage, type ImageRequest } from "./image.js";
import { announced, throttled, type Job } from "./job.js";
import { readRecipe, type Recipe } from "./recipe.js";

type BuildRequest = ImageRequest & { readonly source: BuildSource };

/** Resolves to the image's id. The builder's own cache decides what has to be done again. */
export async function buildImage(job: Job, request: BuildRequest): Promise<string> {
  const { source, platform, pull } = request;
  const name = request.label.replace(/^build /, "");
  const recipe = await readRecipe(source, name);
  const tag = source.tag ?? `${buildRepository}:${digestOf(JSON.stringify([source, platform]))}`;
  const query = {
    t: tag,
    target: source.target,
    buildargs: JSON.stringify(source.args),
    platform,
    pull: pull === "always" ? "1" : undefined,
    // An image with a tag of the user's is theirs, and `clean` leaves it alone.
    labels: source.tag ? undefined : JSON.stringify({ [labels.lifetime]: "cache" }),
    forcerm: "1",
  };

  const log = new BuildLog();
  const report = throttled(job.onProgress);
  const submit = async (call: Call): Promise<void> => {
    try {
      const all = { ...call, query: { ...query, ...call.query }, signal: job.signal };
      for await (const message of jsonLines<BuildMessage>(
        await job.engine.http.stream("POST", "/build", all),
      )) {
        log.add(message);
        report(() => `Building ${name}: ${log.currentStep}`);
      }
    } catch (error) {
      if (statusOf(error) === undefined) throw engineFailure(job.engine, `build ${name}`, error);
      log.error ??= reasonOf(error);
    }
  };

  return announced(job, [`Building ${name}`, `Built ${name}`], async () => {
    const useBuildKit = !job.engine.isPodman && process.env.DOCKER_BUILDKIT !== "0";
    const problems = useBuildKit
      ? await buildInSession(job, source, recipe, name, submit)
      : await buildFromArchive(source, recipe, submit);
    const id = log.error ? undefined : (log.imageId ?? (await inspectImage(job.engine, tag))?.id);
    if (id) return id;
    throw new ContainerError(
      `Cannot build ${name}:\n${indent([log.describeFailure(), ...new Set(problems)].join("\n"))}`,
    );
  });
}

type Submit = (call: Call) => Promise<void>;

/** BuildKit fetches what it needs over a session, as it does from the docker CLI. */
async function buildInSession(
  job: Job,
  source: BuildSource,
  recipe: Recipe,
  name: string,
  submit: Submit,
): Promise<readonly string[]> {
  const { openSession } = await import("./buildkit/session.js");
  const session = await openSession(job, source, recipe).catch((error: unknown) => {
    throw engineFailure(job.engine, `build ${name}`, error);
  });
  try {
    await submit({
      query: { version: "2", remote: "client-session", session: session.id, dockerfile: "Dockerfile" },
    });
    if (session.sentBytes >= 2 ** 20)
      job.onProgress(`Building ${name}: sent ${formatBytes(session.sentBytes)} of context`);
    return session.problems;
  } finally {
    session.close();
  }
}

/** Podman and the classic builder take the whole context in one archive. */
async function buildFromArchive(
  source: BuildSource,
  recipe: Recipe,
  submit: Submit,
): Promise<readonly string[]> {
  const dockerfile = ".vitest-in-container.Dockerfile";
  const file = (name: string, content: Buffer): Entry => ({ type: "content", name, content, mode: 0o644 });
  async function* entries(): AsyncGenerator<Entry> {
    const filter = ignoring(recipe.ignoreRules);
    yield* walk(source.context, {
      ...filter,
      includes: (name) => name !== ".dockerignore" && filter.includes(name),
    });
    // The builder needs these two, and drops them from the context if the rules name them.
    const hidden = filter.includes(".dockerignore") && recipe.ignoreRules.join("") ? [] : [".dockerignore"];
    yield file(".dockerignore", Buffer.from([...recipe.ignoreRules, dockerfile, ...hidden].join("\n")));
    yield file(dockerfile, recipe.dockerfile);
  }
  const headers = { "X-Registry-Config": encodeHeader(await allCredentials(process.env)) };
  await submit({ query: { dockerfile }, headers, body: tarOf(entries()) });
  return [];
}
