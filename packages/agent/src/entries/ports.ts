export { start } from "../extensions/ports.js";
