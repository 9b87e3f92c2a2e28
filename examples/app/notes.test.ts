import { test as base, expect } from "vitest";
import { inContainer } from "vitest-in-container";
import { databaseFixture, postgres } from "vitest-in-container/fixtures";
import { images } from "../../images/names.js";
import { openNotes } from "./notes.js";

// One server for the whole run, and an empty database for each test.
const test = base.extend("db", databaseFixture(postgres({ image: images.postgres })));

async function addAndList(url: string, text: string): Promise<string[]> {
  console.log(`Connecting to ${url}`);
  const notes = await openNotes(url);
  await notes.add(text);
  return notes.list().finally(notes.close);
}

test("the app keeps a note", async ({ db }) => {
  expect(await addAndList(db.url, "from the host")).toEqual(["from the host"]);
});

test(
  "the app keeps a note on Node 24",
  inContainer(images.node24)(async ({ db }) => {
    expect(await addAndList(db.url, "from a container")).toEqual(["from a container"]);
  }),
);
