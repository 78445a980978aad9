import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { replaceFile } from "../git/durable-files.ts";
import { shellWord } from "../text/wording.ts";

/** Followed by receive-pack's process id: the ref changes that the project's own post-receive programs are to see. */
export const SPOOL_PREFIX = "gareth.moved.";

/**
 * A server that starts receive-pack sets GARETH_RELAY and passes two sockets, so the hook needs no Node process of its
 * own. It sends its input, then obeys lines from descriptor 3.
 */
const OBEY = `  while IFS= read -r line <&3; do
    case $line in
      "say "*) printf '%s\\n' "\${line#say }" >&2 ;;
      "out "*) printf '%b' "\${line#out }" ;;
      "exit "*) exit "\${line#exit }" ;;
    esac
  done
  exit 1`;

const BODIES = {
  "pre-receive": `if [ -n "$GARETH_RELAY" ]; then
  while read -r line; do printf 'ref %s\\n' "$line"; done >&3
  n=0
  while [ $n -lt "\${GIT_PUSH_OPTION_COUNT:-0}" ]; do
    eval "option=\\$GIT_PUSH_OPTION_$n"
    printf 'option %s\\n' "$option" >&3
    n=$((n + 1))
  done
  echo end >&3
${OBEY}
fi`,
  "proc-receive": `if [ -n "$GARETH_RELAY" ]; then
  exec 5<&0
  cat <&5 >&4 2>/dev/null &
${OBEY}
fi`,
  "post-receive": `cd "\${GARETH_REPO:-.}" && [ -f "${SPOOL_PREFIX}$PPID" ] || exit 0`,
};

/** Writes the site's hooks, which name this installation's Node and hook program. Unchanged ones are left alone. */
export async function installHooks(siteDir: string): Promise<void> {
  const program = [process.execPath, join(import.meta.dirname, "hook.js")].map(shellWord).join(" ");
  for (const [name, body] of Object.entries(BODIES)) {
    const path = join(siteDir, "hooks", name);
    const note = "# Written by Gareth, which overwrites it. A project's own hooks go in its repository's hooks folder.";
    const script = `#!/bin/sh\n${note}\n${body}\nexec ${program} ${name} "\${0%/*}/.."\n`;
    if (!existsSync(path) || readFileSync(path, "utf8") !== script) await replaceFile(path, script, { mode: 0o755 });
  }
}
