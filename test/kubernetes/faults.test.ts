import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { delimiter } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { images } from "../../images/names.js";
import { createProject, header } from "../harness/project.js";
import { api, createNamespace, nodeAddress, writeKubeconfig } from "./admin.js";
import { startRelay } from "./relay.js";

type Relay = Awaited<ReturnType<typeof startRelay>>;
interface Fault {
  memory?: string;
  /** What the test does once it has said that it runs. By default it waits for ever. */
  body?: string;
  strike?(at: { pod: string; path: string; relay: Relay }): unknown;
  /** Absent if the test must survive. */
  cause?: RegExp;
}

const faults: Record<string, Fault> = {
  deleted: {
    strike: ({ path }) => api("DELETE", path),
    cause: /the pod vitest-in-container-\w+ was deleted/,
  },
  "deleted-by-force": {
    strike: ({ path }) => api("DELETE", `${path}?gracePeriodSeconds=0`),
    cause: /was deleted/,
  },
  drained: {
    strike: ({ pod, path }) =>
      api("POST", `${path}/eviction`, {
        apiVersion: "policy/v1beta1",
        kind: "Eviction",
        metadata: { name: pod },
      }),
    cause: /evicted/,
  },
  // The kubelet reports this as it reports an eviction for lack of memory or disk.
  "ended-by-its-node": {
    strike: ({ path }) => api("PATCH", path, { spec: { activeDeadlineSeconds: 1 } }),
    cause: /was ended by the cluster \(DeadlineExceeded: /,
  },
  "out-of-memory": {
    memory: "500m",
    body: "for (const kept = []; ; ) kept.push(Buffer.alloc(32 << 20, 1));",
    cause: /ran out of memory/,
  },
  "connection-cut": { strike: ({ relay }) => relay.cut(), cause: /the connection to the pod \S+ was lost/ },
  "connection-silent": { strike: ({ relay }) => relay.freeze(), cause: /was lost \(nothing came for 45 s\)/ },
  // Longer than the idle time-outs of the relay and of the kubelet.
  quiet: { body: "await new Promise((resolve) => setTimeout(resolve, 35_000));" },
};

/** Runs a file for each fault, all at once, each through a relay of its own. */
async function runFaults(way: "inContainer" | "pool") {
  const namespace = await createNamespace();
  const cases = await Promise.all(
    Object.entries(faults).map(async ([name, fault]) => ({
      name,
      ...fault,
      relay: await startRelay({ idleMs: 20_000 }),
    })),
  );
  const specOf = ({ name, memory }: (typeof cases)[0]) =>
    JSON.stringify({ image: images.node22, memory, kubernetes: { context: name } });

  // A test says that it runs by a request to this server, and the fault strikes then.
  await using server = createServer(async (request, response) => {
    const [, name, pod] = request.url!.split("/");
    const { strike, relay } = cases.find((one) => one.name === name)!;
    response.end();
    await strike?.({ pod, path: `${namespace.core}/pods/${pod}`, relay });
  });
  await once(server.listen(0, nodeAddress), "listening");
  const url = `http://${nodeAddress}:${(server.address() as AddressInfo).port}`;

  const fileOf = (one: (typeof cases)[0]) => {
    const body = `async () => { await fetch("${url}/${one.name}/" + hostname()); ${one.body ?? "await new Promise(() => {});"} }`;
    return `test.concurrent("${one.name}", ${way === "pool" ? body : `inContainer(${specOf(one)})(${body})`}, 200_000);`;
  };
  const imports = `import { hostname } from "node:os";`;
  const projects = cases.map(
    (one) =>
      `{ test: { name: "${one.name}", include: ["${one.name}.test.ts"], pool: containerPool(${specOf(one)}) } }`,
  );
  using project = createProject(
    way === "pool"
      ? {
          "vitest.config.ts": `import { containerPool } from "vitest-in-container/pool"; export default { test: { projects: [${projects}] } };`,
          ...Object.fromEntries(
            cases.map((one) => [
              `${one.name}.test.ts`,
              `import { test } from "vitest"; ${imports} ${fileOf(one)}`,
            ]),
          ),
        }
      : { "all.test.ts": `${header} ${imports} ${cases.map(fileOf).join("\n")}` },
  );
  const files = cases.map(({ name, relay }) =>
    writeKubeconfig(namespace.config({ context: name, address: relay.address })),
  );
  try {
    const args = [`--maxWorkers=${cases.length}`, `--maxConcurrency=${cases.length}`];
    return { namespace, run: await project.run({ args, env: { KUBECONFIG: files.join(delimiter) } }) };
  } finally {
    for (const { relay } of cases) relay[Symbol.dispose]();
  }
}

const ways = ["inContainer", "pool"] as const;
let outcomes: Awaited<ReturnType<typeof runFaults>>[];
beforeAll(async () => void (outcomes = await Promise.all(ways.map(runFaults))));

describe.for(ways)("%s", (way) => {
  test.for(Object.keys(faults))("%s", (name) => {
    const { run } = outcomes[ways.indexOf(way)];
    const { cause } = faults[name];
    if (!cause) return run.passed(name);
    const file = run.report.testResults.find((result: any) => result.name.endsWith(`/${name}.test.ts`));
    expect(run.statuses[name]).not.toBe("passed");
    if (file) expect(file.status).toBe("failed");
    const messages = [
      file?.message,
      ...(run.tests.find(({ title }) => title === name)?.failureMessages ?? []),
    ];
    expect(messages.join("\n"), run.output.slice(-1500)).toMatch(cause);
  });

  test("the run fails, shows no credential and leaves nothing", async () => {
    const { run, namespace } = outcomes[ways.indexOf(way)];
    expect(run.exitCode).toBe(1);
    expect(run.output).not.toContain(namespace.token);
    await namespace.emptied();
  });
});
