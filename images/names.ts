// Under "localhost/", a pull of a missing image can never reach a public registry.
const name = (image: string): string => `localhost/vitest-in-container/${image}`;

export const images = {
  node18: name("node:18"),
  node20: name("node:20"),
  node22: name("node:22"),
  node24: name("node:24"),
};
