// npm run test:watch -- FILTER: builds and runs those tests, and again whenever a file changes.
import { spawnSync } from "node:child_process";
import { install } from "./install.js";

const CALM_MS = 200;

install();
const { watch } = await import("chokidar");

function test() {
  spawnSync(process.execPath, [".scripts/test.js", ...process.argv.slice(2)], { stdio: "inherit" });
  console.log("Waiting for a change.");
}

/** @type {NodeJS.Timeout | undefined} */
let timer;
const options = { ignoreInitial: true, ignored: /schemas\/generated/ };
watch(["bin", "hooks", "lib", "schemas", "test", "web"], options).on("all", () => {
  clearTimeout(timer);
  timer = setTimeout(test, CALM_MS);
});
test();
