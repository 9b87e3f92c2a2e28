export { start } from "../extensions/files.js";
