// `npm run demo`: runs examples/. Arguments go to Vitest.
import { vitest, withSetup } from "./setup.mjs";

await withSetup(["node18", "node20", "node22", "node24", "nginx", "postgres"], () =>
  vitest(["--root=examples", ...process.argv.slice(2)]),
);
