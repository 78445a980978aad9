// npm test [-- FILTER]: install, build, and run the tests.
import { install, run } from "./install.js";
import { installForAllTests } from "./system-programs.js";

const system = process.argv.length === 2 ? installForAllTests() : undefined;
install();
await system;
run(process.execPath, [".scripts/build.js"]);
run("node_modules/.bin/vitest", ["run", "--config", ".config/vitest.config.js", ...process.argv.slice(2)]);
