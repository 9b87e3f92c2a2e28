import * as fs from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { images } from "../../images/names.js";
import { createProject } from "../harness/project.js";
import { certificate, createNamespace, documentedRole, writeKubeconfig, type Namespace } from "./admin.js";
import { command } from "./command.js";

let namespace: Namespace;
beforeAll(async () => void (namespace = await createNamespace()));

const doctor = (env: object, ...args: string[]) =>
  command(["doctor", images.node22, "--kubernetes", ...args], env);
/** The cheapest command that needs the cluster and the right namespace. */
const look = (env: object, ...args: string[]) =>
  command(["clean", "--kubernetes", "--dry-run", ...args], env);
const withUser = (user: object) => ({ KUBECONFIG: writeKubeconfig(namespace.config({ user })) });

describe("the cluster is found", () => {
  test("by KUBECONFIG, and doctor runs Node there", async () => {
    const { code, output } = await doctor(namespace.env);
    expect(output).toMatch(/Kubernetes v\d[^]*127\.0\.0\.1:6443[^]*the context ci of[^]*Node v22.* answered/);
    expect(output).toContain(namespace.name);
    expect(code).toBe(0);
    await namespace.emptied();
  });

  test("in several files, of which the first wins and a missing one does not count", async () => {
    const wrong = writeKubeconfig(namespace.config({ user: { token: "wrong" } }));
    const other = writeKubeconfig(namespace.config({ user: { token: "wrong" }, context: "other" }));
    const KUBECONFIG = ["/absent", namespace.env.KUBECONFIG, wrong, other].join(delimiter);
    expect(await look({ KUBECONFIG })).toMatchObject({ code: 0 });
    expect((await look({ KUBECONFIG }, "--context=other")).output).toContain(
      "does not accept the credentials",
    );
    expect((await look({ KUBECONFIG }, "--context=third")).output).toMatch(
      /no Kubernetes context "third".*ci, other/,
    );
    expect((await look({ KUBECONFIG }, "--namespace=default")).output).toContain(
      'in the namespace "default"',
    );
  });

  test("in the home folder, with a credential plugin beside the file", async () => {
    const HOME = dirname(writeKubeconfig(""));
    fs.mkdirSync(join(HOME, ".kube"));
    fs.writeFileSync(
      join(HOME, ".kube/config"),
      JSON.stringify(namespace.config({ user: { exec: { command: "./login" } } })),
    );
    const credential = JSON.stringify({ status: { token: namespace.token } });
    fs.writeFileSync(join(HOME, ".kube/login"), `#!/bin/sh\necho '${credential}'`, { mode: 0o755 });
    expect(await look({ HOME })).toMatchObject({ code: 0 });
  });

  test("by the service account of Vitest's own pod", async () => {
    // /run is the test cluster's own.
    const folder = "/run/secrets/kubernetes.io/serviceaccount";
    fs.mkdirSync(folder, { recursive: true });
    fs.copyFileSync(certificate, join(folder, "ca.crt"));
    fs.writeFileSync(join(folder, "token"), namespace.token);
    fs.writeFileSync(join(folder, "namespace"), namespace.name);
    const { code, output } = await doctor({
      KUBERNETES_SERVICE_HOST: "127.0.0.1",
      KUBERNETES_SERVICE_PORT: "6443",
    });
    expect(output).toMatch(/the service account of this pod[^]*answered/);
    expect(code).toBe(0);
  });
});

describe("a cluster that cannot be used is explained", () => {
  test("there is none", async () => {
    expect(await look({})).toEqual({
      code: 1,
      output: expect.stringMatching(/No Kubernetes cluster was found[^]*KUBECONFIG/),
    });
  });

  test("the client is not installed", async () => {
    using project = createProject({});
    const modules = join(project.dir, "../node_modules");
    fs.rmSync(join(modules, "@kubernetes"));
    const root = join(modules, "vitest-in-container");
    const { output } = await command(["doctor", "--kubernetes"], namespace.env, { root });
    expect(output).toMatch(/which is not installed.\nRun: npm install --save-dev @kubernetes\/client-node/);
  });

  test("doctor names the rights that are missing", async () => {
    const role = documentedRole();
    const { env } = await createNamespace({
      ...role,
      rules: [{ ...role.rules[0], verbs: ["create", "list", "watch"] }],
    });
    expect(await doctor(env)).toEqual({
      code: 1,
      output: expect.stringContaining("delete pods, create pods/attach, get pods/attach, list events"),
    });
  });

  const secret = "s3cr3t";
  test.for<[string, () => object, RegExp]>([
    ["a token that is refused", () => withUser({ token: secret }), /does not accept the credentials/],
    ["a token that is no header", () => withUser({ token: `${secret}\n` }), /Authorization/],
    [
      "a plugin that fails",
      () => withUser({ exec: { command: "sh", args: ["-c", `echo ${secret} >&2; exit 1`] } }),
      /plugin sh failed/,
    ],
    [
      "a plugin that prints no JSON",
      () => withUser({ exec: { command: "echo", args: [secret] } }),
      /plugin echo failed/,
    ],
    [
      "a plugin that is missing",
      () => withUser({ exec: { command: "absent", args: [secret] } }),
      /spawn absent ENOENT/,
    ],
    [
      "broken YAML",
      () => ({ KUBECONFIG: writeKubeconfig(`users:\n  token: ${secret}\n - a: [`) }),
      /not valid YAML near line 3/,
    ],
    [
      "a server that is down",
      () => ({
        KUBECONFIG: writeKubeconfig(namespace.config({ address: `https://me:${secret}@127.0.0.1:1` })),
      }),
      /Cannot reach .* at https:\/\/127.0.0.1:1: .*ECONNREFUSED/,
    ],
  ])("%s, without showing the credential", async ([, env, message]) => {
    const { code, output } = await look(env());
    expect(output).toMatch(message);
    expect(output).not.toContain(secret);
    expect(code).toBe(1);
  });
});
