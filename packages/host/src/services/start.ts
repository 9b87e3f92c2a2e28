import { randomBytes } from "node:crypto";
import type { Run } from "../container/index.js";
import { launch, networkFor } from "./launch.js";
import { reuseService } from "./reuse.js";
import { parseServiceSpec } from "./spec/parse.js";
import type { Service } from "./spec/types.js";

export async function startService(run: Run, options: unknown): Promise<Service> {
  const spec = parseServiceSpec(options, run);
  const network = await networkFor(run, spec);
  if (spec.reuse) return reuseService(run, spec, network);
  // Never one of the user's aliases: a test may capture two services that have the same.
  const alias = `service-${randomBytes(6).toString("hex")}`;
  return (await launch(run, spec, { alias, network, lifetime: "process" })).service;
}
