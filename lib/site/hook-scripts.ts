import { existsSync, readFileSync, statSync } from "node:fs";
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
  [ -z "$GIT_PUSH_CERT" ] || echo "certificate $GIT_PUSH_CERT" >&3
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

/** The hooks that differ from what this installation would write. They name its Node and its hook program. */
export function outdatedHooks(siteDir: string): { name: string; path: string; script: string }[] {
  const program = [process.execPath, join(import.meta.dirname, "hook.js")].map(shellWord).join(" ");
  const note = "# Written by Gareth, which overwrites it. A project's own hooks go in its repository's hooks folder.";
  const hooks = Object.entries(BODIES).map(([name, body]) => ({
    name,
    path: join(siteDir, "hooks", name),
    script: `#!/bin/sh\n${note}\n${body}\nexec ${program} ${name} "\${0%/*}/.."\n`,
  }));
  return hooks.filter(
    ({ path, script }) => !existsSync(path) || !(statSync(path).mode & 0o100) || readFileSync(path, "utf8") !== script,
  );
}

export async function installHooks(siteDir: string): Promise<void> {
  for (const { path, script } of outdatedHooks(siteDir)) await replaceFile(path, script, { mode: 0o755 });
}
