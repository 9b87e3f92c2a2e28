// `npm run demo`: runs most of examples/. Arguments go to the Vitest that runs the wrapped tests.
import { runSuite, suiteImages } from "./demo-suite.mjs";
import { vitest, withSetup } from "./setup.mjs";

await withSetup(["node18", ...suiteImages, "postgres"], async ({ images }) => {
  console.log(
    "\nAn ordinary suite on three versions of Node. One test fails on Node 20, which has no Object.groupBy.",
  );
  const env = { ...process.env, ...(process.stdout.isTTY && { FORCE_COLOR: "1" }) };
  await runSuite(images, { env, onOutput: (text) => process.stdout.write(text) });
  console.log("That failure was the point. Now the tests that are wrapped one by one.");
  await vitest(["--root=examples", "--exclude=browser/**", ...process.argv.slice(2)]);
});
