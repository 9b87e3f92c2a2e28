// `npm run test:kubernetes`. Arguments go to Vitest. With --exec first, they are a command to run beside the cluster.
import { checkout, withSetup } from "./setup.mjs";

const args = process.argv.slice(2);
const vitest = [process.execPath, "node_modules/vitest/vitest.mjs", "run"];
const command =
  args[0] === "--exec" ? args.slice(1) : [...vitest, "--config=test/kubernetes/vitest.config.ts", ...args];
const cluster = () => import("../test/kubernetes/cluster/index.ts");

process.chdir(checkout);
await withSetup(
  async () => (await cluster()).nodeImages,
  async ({ signal }) => {
    if (!(await (await cluster()).runBesideCluster(command, signal))) process.exitCode = 1;
  },
);
