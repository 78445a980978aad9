import { join } from "node:path";
import { shellWord } from "../text/wording.ts";
import { readingSite } from "./administer.ts";
import { print } from "./output.ts";

/** For OpenSSH's AuthorizedKeysCommand: the line for one key, which forces `gareth shell` as its owner. */
export function authorizedKeys(args: { site: string; fingerprint: string }): Promise<void> {
  return readingSite(args.site, async (site) => {
    const profile = await site.accounts.findByFingerprint(args.fingerprint);
    const key = profile?.keys?.find(({ kind, fingerprint }) => kind === "ssh" && fingerprint === args.fingerprint);
    if (!profile || !key || profile.disabled) return;
    const command = [
      process.execPath,
      join(import.meta.dirname, "gareth.js"),
      "shell",
      profile.user,
      "--site",
      site.dir,
      ...(key.scopes ? [`--scopes=${key.scopes.join(",")}`] : []),
    ]
      .map(shellWord)
      .join(" ");
    print(`command="${command.replaceAll('"', '\\"')}",restrict ${key.key}`);
  });
}
