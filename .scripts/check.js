// npm run check: formatting, lint, types and the direction of imports.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { install, run } from "./install.js";

install();
const { generateSchemas } = await import("./schemas.js");
await generateSchemas();

// ESLint runs beside the other three, on a second core.
const lintArgs = ["--config", ".config/eslint.config.js", "--max-warnings", "0", "."];
const lint = spawn("node_modules/.bin/eslint", lintArgs, { stdio: "inherit" });
process.on("exit", () => lint.kill());
run("node_modules/.bin/prettier", ["--check", "--cache", "--log-level", "warn", "."]);
run("node_modules/.bin/tsc", []);
run("node_modules/.bin/depcruise", ["--config", ".config/imports.cjs", "bin", "hooks", "lib", "web"]);
const [status] = await once(lint, "exit");
process.exitCode = status ?? 1;
