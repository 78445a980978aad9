import { openSite } from "../lib/plugins/load.ts";
import { runHook } from "../lib/receive/standalone.ts";

const [hook = "", siteDir = ""] = process.argv.slice(2);
process.exitCode = await runHook(hook, siteDir, openSite);
