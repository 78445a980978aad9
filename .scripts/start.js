// npm start: install, build, and serve a site that hosts this checkout.
import { pathToFileURL } from "node:url";
import { install, run } from "./install.js";

install();
run(process.execPath, [".scripts/build.js"]);
process.argv.splice(2, 0, "try", "--site", ".site", "--from", ".");
await import(pathToFileURL("dist/gareth.js").href);
