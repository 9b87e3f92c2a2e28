// `npm run soak`: 500 wrapped tests and 210 files of the pool must each end as designed, and leave nothing.
import { withSetup } from "./setup.mjs";

await withSetup(["node18", "node20", "node22", "node24"], async ({ signal }) => {
  const { soak } = await import("../bench/soak.ts");
  await soak(signal);
});
