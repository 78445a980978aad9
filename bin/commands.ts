import { main } from "../lib/cli/main.ts";

const args = process.argv.slice(2);
const [command, user = "-", flag, site = ""] = args;
// sshd starts this form for every fetch and push, and loading yargs would be much of its time.
const isShell = command === "shell" && args.length === 4 && flag === "--site" && user[0] !== "-";
await main(
  isShell
    ? import("../lib/cli/shell.ts").then(({ shell }) => shell({ user, site }))
    : import("../lib/cli/parser.ts").then(({ runCommand }) => runCommand(args)),
);
