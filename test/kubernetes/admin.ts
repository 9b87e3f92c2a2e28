// The cluster as its administrator sees it. Importing this fails anywhere but beside the sealed test cluster.
import { execFileSync } from "node:child_process";
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import * as fs from "node:fs";
import { request } from "node:https";
import { networkInterfaces } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { loadYaml } from "@kubernetes/client-node";

export const state = process.env.SEALED_CLUSTER!;
const isSealed = Object.keys(networkInterfaces()).every((name) => /^(lo|cluster0|veth.*)$/.test(name));
if (!state || !isSealed) throw new Error("These tests run only through `npm run test:kubernetes`.");

export const server = "https://127.0.0.1:6443";
/** Where pods reach this process. */
export const nodeAddress = "10.213.0.1";
export const certificate = join(state, "cert.pem");
const adminToken = JSON.parse(fs.readFileSync(join(state, "admin.json"), "utf8")).users[0].user.token;

export async function api(method: string, path: string, body?: unknown): Promise<any> {
  const type = method === "PATCH" ? "application/merge-patch+json" : "application/json";
  const headers = { Authorization: `Bearer ${adminToken}`, "Content-Type": type };
  const sent = request(server + path, { method, headers, ca: fs.readFileSync(certificate), agent: false });
  const [answer] = await once(sent.end(body && JSON.stringify(body)), "response");
  const said = await text(answer);
  if (answer.statusCode >= 300) throw new Error(`${method} ${path}: ${said}`);
  return JSON.parse(said);
}

/** Runs the docker command on the node's own runtime. */
export const onNode = (...args: string[]): string =>
  execFileSync("docker", ["--host", `unix://${state}/docker.sock`, ...args], { encoding: "utf8" }).trim();

/** Polls until `look` gives something truthy. */
export async function until<T>(
  what: string,
  look: () => T | Promise<T>,
  seconds = 150,
): Promise<NonNullable<T>> {
  for (const end = Date.now() + seconds * 1000; Date.now() < end; await setTimeout(250)) {
    const found = await look();
    if (found) return found;
  }
  throw new Error(`Waited in vain for ${what}.`);
}

/** The Role of the manual, so that the tests have no right that a user is not told to grant. */
export function documentedRole(): any {
  const manual = fs.readFileSync(new URL("../../docs/kubernetes.md", import.meta.url), "utf8");
  return loadYaml(/```yaml\n([^`]+)```/.exec(manual)![1]);
}

export function writeKubeconfig(content: object | string): string {
  const path = join(fs.mkdtempSync(join(state, "tmp/kubeconfig-")), "config");
  fs.writeFileSync(path, typeof content === "string" ? content : JSON.stringify(content));
  return path;
}

export type Namespace = Awaited<ReturnType<typeof createNamespace>>;

/** A namespace, and a service account that has the role in it and nothing else. */
export async function createNamespace(role = documentedRole()) {
  const name = `test-${randomBytes(4).toString("hex")}`;
  const core = `/api/v1/namespaces/${name}`;
  const rbac = `/apis/rbac.authorization.k8s.io/v1/namespaces/${name}`;
  await api("POST", "/api/v1/namespaces", { metadata: { name } });
  await api("POST", `${core}/serviceaccounts`, { metadata: { name: "vitest" } });
  await api("POST", `${rbac}/roles`, role);
  await api("POST", `${rbac}/rolebindings`, {
    metadata: { name: "vitest" },
    subjects: [{ kind: "ServiceAccount", name: "vitest", namespace: name }],
    roleRef: { kind: "Role", name: role.metadata.name },
  });
  const token: string = (await api("POST", `${core}/serviceaccounts/vitest/token`, { spec: {} })).status
    .token;
  await until("the default service account", async () =>
    (await api("GET", `${core}/serviceaccounts`)).items.some(
      (one: any) => one.metadata.name === "default" && one.secrets,
    ),
  );

  const config = ({ address = server, user = { token } as object, context = "ci" } = {}) => ({
    "current-context": context,
    clusters: [{ name: context, cluster: { server: address, "certificate-authority": certificate } }],
    users: [{ name: context, user }],
    contexts: [{ name: context, context: { cluster: context, user: context, namespace: name } }],
  });
  const pods = async (): Promise<any[]> => (await api("GET", `${core}/pods`)).items;
  /** The containers on the node, sandboxes included. */
  const running = (): string[] =>
    onNode("ps", "--format={{.Names}}", `--filter=label=io.kubernetes.pod.namespace=${name}`)
      .split("\n")
      .filter(Boolean);
  return {
    name,
    core,
    token,
    config,
    env: { KUBECONFIG: writeKubeconfig(config()) },
    pods,
    running,
    /** Resolves once the API has no pod that is not being deleted, and the node runs nothing. */
    async emptied() {
      await until(
        "the pods to be deleted",
        async () => (await pods()).every((pod) => pod.metadata.deletionTimestamp),
        60,
      );
      await until("the containers to stop", () => running().length === 0, 90);
    },
    async setQuota(hard: Record<string, string>) {
      await api("POST", `${core}/resourcequotas`, { metadata: { name: "small" }, spec: { hard } });
      await until("the quota", async () => (await api("GET", `${core}/resourcequotas/small`)).status.used);
    },
    /** Collects each pod that is created from now on, until it is disposed of. */
    async recordPods() {
      const seen = new Map<string, any>();
      const headers = { Authorization: `Bearer ${adminToken}` };
      const sent = request(`${server}${core}/pods?watch=true`, {
        headers,
        ca: fs.readFileSync(certificate),
        agent: false,
      });
      const [answer] = await once(sent.on("error", () => {}).end(), "response");
      let rest = "";
      answer
        .on("error", () => {})
        .on("data", (data: Buffer) => {
          const lines = (rest + data).split("\n");
          rest = lines.pop()!;
          for (const { object } of lines.map((line) => JSON.parse(line)))
            seen.set(object.metadata.name, object);
        });
      return { all: () => [...seen.values()], [Symbol.dispose]: () => void sent.destroy() };
    },
  };
}
