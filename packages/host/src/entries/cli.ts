#!/usr/bin/env node
import { main } from "../cli/main.js";

const exitCode = await main(process.argv.slice(2));
if (exitCode !== undefined) process.exitCode = exitCode;
