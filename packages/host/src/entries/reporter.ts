export { MatrixReporter as default } from "../vitest/matrix-reporter.js";
