import { generateKeyPairSync } from "node:crypto";
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import ssh2, { type AuthContext, type Connection, type ServerChannel } from "ssh2";
import type { User } from "../../access/caller.ts";
import { userWithin } from "../../auth/delegation.ts";
import { parseSshKey } from "../../auth/keys.ts";
import { logFailure } from "../../git/services.ts";
import { LIMITS } from "../../limits.ts";
import { startSshCommand } from "../../receive/ssh-command.ts";
import { explanationOf, Refusal } from "../../refusal.ts";
import type { Site } from "../../site/site.ts";
import { fingerprint } from "../../store/signature.ts";
import { printable } from "../../text/wording.ts";
import { answerGitReview } from "./gerrit-ssh.ts";
import type { Host } from "../hosts/host.ts";
import { noteUse } from "./last-used.ts";

/** ECDSA, because Node can write it in a form that ssh2 reads, and ssh2's own Ed25519 keys are sometimes malformed. */
function hostKey({ secrets }: Site): string {
  return secrets.privateKey("ssh-host", () =>
    generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({ type: "sec1", format: "pem" }).toString(),
  );
}

interface KeyOwner {
  user: string;
  scopes?: string[];
}

/** The key says who the user is; the login name is ignored. A client first asks, without a signature, whether a key would do. */
async function ownerOfKey(site: Site, context: AuthContext): Promise<KeyOwner | undefined> {
  if (context.method !== "publickey") return undefined;
  const offered = fingerprint(`key ${context.key.data.toString("base64")}`);
  const profile = await site.accounts.findByFingerprint(offered);
  const stored = profile?.keys?.find((each) => each.fingerprint === offered);
  const key = parseSshKey(stored?.key ?? "");
  if (!key || profile?.disabled) return undefined;
  return !context.signature || key.verify(context.blob!, context.signature, context.hashAlgo) === true
    ? { user: profile!.user, scopes: stored!.scopes }
    : undefined;
}

async function execute(
  host: Host,
  caller: User,
  channel: ServerChannel,
  request: { command: string; protocol?: string },
): Promise<number> {
  if (await answerGitReview(host, caller, request.command, channel)) return 0;
  const found = (project: string): void => noteUse(project, caller);
  const { child, output } = await startSshCommand(host.site!, caller, { ...request, inServer: true, found });
  logFailure(child, "git over SSH");
  channel.pipe(child.stdin);
  output.pipe(channel, { end: false });
  child.stderr.pipe(channel.stderr, { end: false });
  channel.on("close", () => [child.stdin, output].forEach((stream) => stream.destroy()));
  const [[status]] = await Promise.all([once(child, "exit"), new Promise((resolve) => output.on("close", resolve))]);
  return (status as number | null) ?? 1;
}

function welcome(host: Host, site: Site, client: Connection, running: Set<Promise<unknown>>): void {
  let signedIn: KeyOwner | undefined;
  const patience = setTimeout(() => client.end(), LIMITS.sshSignInSeconds * 1000).unref();
  client.on("error", () => undefined).on("ready", () => clearTimeout(patience));
  client.on("authentication", (context) => {
    const decide = (owner?: KeyOwner): void => {
      signedIn = owner;
      if (owner) context.accept();
      else context.reject(["publickey"]);
    };
    ownerOfKey(site, context).then(decide, () => decide());
  });
  client.on("session", (acceptSession) => {
    const session = acceptSession();
    let protocol: string | undefined;
    const start = async (channel: ServerChannel, command: string): Promise<void> => {
      channel.on("error", () => undefined);
      let status = 1;
      try {
        const caller = signedIn && (await userWithin(site, signedIn.user, signedIn.scopes));
        if (!caller) throw new Refusal("unauthenticated", "the account is disabled");
        status = await execute(host, caller, channel, { command, protocol });
      } catch (error) {
        channel.stderr.write(`${printable(explanationOf(error).join("\n"))}\n`);
      }
      // The status must follow the last of the output, which may still be waiting for the client's window.
      channel.write("", () => {
        channel.exit(status);
        channel.end();
      });
      // A channel closes only once its input has been read to the end.
      channel.unpipe().resume();
    };
    const run = (channel: ServerChannel, command: string): void => {
      const closed = new Promise((resolve) => channel.on("close", resolve));
      const work = Promise.all([start(channel, command), closed]).finally(() => running.delete(work));
      running.add(work);
    };
    session.on("env", (accept, _, { key, val }) => {
      if (key === "GIT_PROTOCOL") protocol = val;
      accept?.();
    });
    session.on("exec", (accept, _, { command }) => run(accept(), command));
    session.on("shell", (accept) => run(accept(), ""));
  });
}

/** Serves git by the keys in users' profiles. Closing waits for the commands under way. */
export async function serveSsh(
  host: Host,
  site: Site,
  { port, address }: { port: number; address: string },
): Promise<{ port: number; close(): Promise<void> }> {
  const running = new Set<Promise<unknown>>();
  const server = new ssh2.Server({ hostKeys: [hostKey(site)], ident: "Gareth" }, (client) =>
    welcome(host, site, client, running),
  );
  await once(server.listen(port, address), "listening");
  const close = async (): Promise<void> => {
    server.close();
    await Promise.all(running);
  };
  return { port: (server.address() as AddressInfo).port, close };
}
