import { expect, test } from "vitest";
import { box, plain, wrapped } from "./fixtures/wrappers.js";

// Here Vitest inlines this package, as it does for a project that links it.
test(
  "a helper with wrappers loads when this package is project code",
  box(() => {
    expect(plain()).toBe("plain");
    expect(wrapped).toThrow("Cannot call a function wrapped by inContainer() inside a container");
  }),
);
