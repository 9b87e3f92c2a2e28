// What a clean state costs: a database on a shared server against a new container, both with their disposal.
// Usage: node bench/clean-state.mjs [rounds]
import { withSetup } from "../scripts/setup.mjs";

const rounds = Number(process.argv[2] ?? 7);
const databasesPerRound = 5;
const names = ["postgres", "mariadb", "redis"];

if (!(Number.isInteger(rounds) && rounds > 0))
  throw new Error("The number of rounds must be a positive integer.");

const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

async function timeUse(acquire) {
  const started = performance.now();
  await (await acquire())[Symbol.asyncDispose]();
  return performance.now() - started;
}

await withSetup(names, async ({ images, signal }) => {
  const { startContainer } = await import("vitest-in-container");
  const presets = await import("vitest-in-container/fixtures");

  console.log("| Server | New container | Database on a shared server | Ratio |\n| --- | --- | --- | --- |");
  for (const name of names) {
    const options = presets[name]({ image: images[name] });
    // All that databaseFixture() does for a test, the lookup of the server included.
    const database = async () => (await startContainer({ ...options, reuse: "run" })).createDatabase();
    await timeUse(database);

    const [containers, databases] = [[], []];
    for (let round = 0; round < rounds && !signal.aborted; round++) {
      containers.push(await timeUse(() => startContainer(options)));
      for (let use = 0; use < databasesPerRound; use++) databases.push(await timeUse(database));
    }
    const [fresh, shared] = [median(containers), median(databases)];
    console.log(
      `| ${name} | ${fresh.toFixed(0)} ms | ${shared.toFixed(1)} ms | ${(fresh / shared).toFixed(1)} |`,
    );
    // The run would remove it only at exit, after a private engine has stopped.
    await (await startContainer({ ...options, reuse: "run" })).container.remove({ force: true, v: true });
  }
});
