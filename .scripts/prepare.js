// npm runs this before it packs, and when it installs from a git URL. In a global install it leaves out the build tools.
import { existsSync } from "node:fs";
import { run } from "./install.js";

if (!existsSync("node_modules/esbuild")) {
  run("npm", [
    "install",
    "--no-save",
    "--global=false",
    "--location=project",
    "--prefix",
    ".",
    "--include=dev",
    "--ignore-scripts",
    "--no-audit",
    "--no-fund",
  ]);
}
run(process.execPath, [".scripts/build.js"]);
