// `npm test` and, with --slow, `npm run test:slow`. Other arguments go to Vitest.
import { vitest, withSetup } from "./setup.mjs";

const args = process.argv.slice(2);
const slow = args.includes("--slow");
if (slow) process.env.SLOW_SUITES = "1";

const nodes = ["node16", "node18", "node20", "node22", "node24"];
const servers = ["nginx", "redis", "postgres", ...(slow ? ["mariadb", "rabbitmq"] : [])];
const images = [...nodes, "busybox", "scratch", "distroless", "musl", ...servers];
await withSetup(images, () => vitest(args.filter((arg) => arg !== "--slow")));
