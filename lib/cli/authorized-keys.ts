import { join } from "node:path";
import { Site } from "../site/site.ts";
import { shellWord } from "../text/wording.ts";
import { print } from "./output.ts";

/**
 * For OpenSSH's AuthorizedKeysCommand: the line for one key, which forces `gareth shell` as its owner. It writes nothing,
 * so any Unix user may run it.
 */
export async function authorizedKeys(args: { site: string; fingerprint: string }): Promise<void> {
  const site = await Site.open(args.site);
  const profile = await site.accounts.findByFingerprint(args.fingerprint).finally(() => site.close());
  const key = profile?.keys?.find(({ kind, fingerprint }) => kind === "ssh" && fingerprint === args.fingerprint);
  if (!profile || !key || profile.disabled) return;
  const words = [process.execPath, join(import.meta.dirname, "gareth.js"), "shell", profile.user, "--site", site.dir];
  const command = words.map(shellWord).join(" ");
  print(`command="${command.replaceAll('"', '\\"')}",restrict ${key.key}`);
}
