// npm run check: formatting, lint, types and the direction of imports.
import { install, run } from "./install.js";

install();
const { generateSchemas } = await import("./schemas.js");
await generateSchemas();
run("node_modules/.bin/prettier", ["--check", "--cache", "--log-level", "warn", "."]);
run("node_modules/.bin/eslint", ["--config", ".config/eslint.config.js", "--max-warnings", "0", "."]);
run("node_modules/.bin/tsc", []);
run("node_modules/.bin/depcruise", ["--config", ".config/imports.cjs", "bin", "hooks", "lib", "web"]);
