// The build injects this file: in all of the host's code, `AbortController` and `AbortSignal` mean Node's own.
// A DOM environment replaces both globals before any of our code runs, and dockerode fails on its signals.
// A test may stub them too, which is meant for the user's code.
import { transferableAbortController } from "node:util";

const controller = transferableAbortController();
const NodeController = controller.constructor;
const NodeSignal = controller.signal.constructor;

export { NodeController as AbortController, NodeSignal as AbortSignal };
