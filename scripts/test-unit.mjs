// `npm run test:unit`: needs no build and no engine. Arguments go to Vitest.
import { install, main, vitest } from "./setup.mjs";

await main(async () => {
  await install();
  await vitest(["--config=vitest.unit.config.ts", ...process.argv.slice(2)]);
});
