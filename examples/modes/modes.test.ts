import { readFileSync } from "node:fs";
import { hostname, userInfo } from "node:os";
import { GenericContainer } from "testcontainers";
import { expect, test } from "vitest";
import { inContainer } from "vitest-in-container";
// These stand in for names such as "node:22-slim", so that the demo needs no registry.
import { images } from "../../images/names.js";
import { whereAmI } from "./where.js";

// Evaluated on the host. The value travels with each test that uses it.
const host = hostname();

test("the host, for comparison", () => {
  console.log(`Ran on ${whereAmI()}`);
  expect(hostname()).toBe(host);
});

test(
  "an image",
  inContainer(images.node22)(() => {
    console.log(`Ran in ${whereAmI()}`);
    expect(hostname()).not.toBe(host);
  }),
);

test.for([
  { image: images.node18, major: 18, hasGroupBy: false },
  { image: images.node24, major: 24, hasGroupBy: true },
])(
  "a matrix: Node $major",
  inContainer()(({ major, hasGroupBy }) => {
    console.log(`Ran in ${whereAmI()}`);
    expect(parseInt(process.versions.node)).toBe(major);
    expect("groupBy" in Object).toBe(hasGroupBy);
  }),
);

test(
  "a Dockerfile",
  inContainer({ build: { context: "./modes/docker", args: { BASE: images.node20 } } })(() => {
    const note = readFileSync("/etc/note", "utf8").trim();
    console.log(`Ran in ${whereAmI()}, as ${userInfo().username}, and found "${note}"`);
    expect(note).toBe("written by the Dockerfile");
  }),
);

const factory = () =>
  new GenericContainer(images.node22)
    .withHostname("from-a-factory")
    .withCommand(["sleep", "infinity"])
    .start();

test(
  "a factory",
  inContainer({ factory })(() => {
    console.log(`Ran in ${whereAmI()}`);
    expect(hostname()).toBe("from-a-factory");
  }),
);
