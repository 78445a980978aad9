// npm test [-- FILTER]: install, build, and run the tests.
import { install, run } from "./install.js";

install();
run(process.execPath, [".scripts/build.js"]);
run("node_modules/.bin/vitest", ["run", "--config", ".config/vitest.config.js", ...process.argv.slice(2)]);
