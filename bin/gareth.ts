#!/usr/bin/env node
import { main } from "../lib/cli/main.ts";
import { shortcut } from "../lib/cli/shortcut.ts";

const command = shortcut(process.argv.slice(2));
// The rest is bundled apart, so that the commands whose start-up matters are not cut into many shared files.
await (command ? main(command) : import("./commands.js"));
