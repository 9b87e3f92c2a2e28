import { TestRunner } from "vitest";
import { withContainers } from "../vitest/runner/extend-runner.js";

export { withContainers };
export default withContainers(TestRunner as never);
