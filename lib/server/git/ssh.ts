import { generateKeyPairSync } from "node:crypto";
import { once, setMaxListeners } from "node:events";
import type { AddressInfo } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import ssh2, { type AuthContext, type Connection, type ServerChannel } from "ssh2";
import type { User } from "../../access/caller.ts";
import { userWithin } from "../../auth/delegation.ts";
import { parseSshKey } from "../../auth/keys.ts";
import { logFailure } from "../../git/services.ts";
import { LIMITS } from "../../limits.ts";
import { GIT_COMMAND, startSshCommand } from "../../receive/ssh-command.ts";
import { explanationOf, Refusal } from "../../refusal.ts";
import type { Site } from "../../site/site.ts";
import { fingerprint } from "../../store/signature.ts";
import { printable } from "../../text/wording.ts";
import { answerGitReview } from "./gerrit-ssh.ts";
import type { Host } from "../hosts/host.ts";
import { runPluginCommand } from "../protocols/ssh-commands.ts";
import { noteUse } from "./last-used.ts";

/** ECDSA, because Node can write it in a form that ssh2 reads, and ssh2's own Ed25519 keys are sometimes malformed. */
function hostKey({ secrets }: Site): string {
  return secrets.privateKey("ssh-host", () =>
    generateKeyPairSync("ec", { namedCurve: "P-256" }).privateKey.export({ type: "sec1", format: "pem" }).toString(),
  );
}

interface KeyOwner {
  user: string;
  fingerprint: string;
  scopes?: string[];
}

/** How long a server that is stopping waits for a client to take the end of an answer. */
const FAREWELL_MS = 2000;

/** The commands under way, and the signal that tells those without an end of their own to stop. */
interface Running {
  commands: Set<Promise<unknown>>;
  stopping: AbortSignal;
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
    ? { user: profile!.user, fingerprint: offered, scopes: stored!.scopes }
    : undefined;
}

/** Asked for each command, and all through a long one, since a connection can outlast its key and its account. */
async function userOf(site: Site, owner: KeyOwner | undefined): Promise<User> {
  const holder = owner && (await site.accounts.findByFingerprint(owner.fingerprint));
  const user = holder && holder.user === owner.user && (await userWithin(site, owner.user, owner.scopes));
  if (!user) throw new Refusal("unauthenticated", "the account is disabled, or no longer has this key");
  return user;
}

async function execute(
  host: Host,
  callerNow: () => Promise<User>,
  channel: ServerChannel,
  { ended, ...request }: { command: string; protocol?: string; ended: AbortSignal },
): Promise<number> {
  const caller = await callerNow();
  const visit = { host, caller, callerNow, origin: host.site!.url };
  if (!GIT_COMMAND.test(request.command) && (await runPluginCommand(visit, request.command, channel, ended))) return 0;
  if (await answerGitReview(host, caller, request.command, channel)) return 0;
  const found = (project: string): void => noteUse(project, caller);
  const { child, input, output } = await startSshCommand(host.site!, caller, { ...request, inServer: true, found });
  logFailure(child, "git over SSH");
  channel.pipe(input);
  output.pipe(channel, { end: false });
  child.stderr.pipe(channel.stderr, { end: false });
  channel.on("close", () => [input, output].forEach((stream) => stream.destroy()));
  const [[status]] = await Promise.all([once(child, "exit"), new Promise((resolve) => output.on("close", resolve))]);
  return (status as number | null) ?? 1;
}

function welcome(host: Host, site: Site, client: Connection, { commands, stopping }: Running): void {
  let signedIn: KeyOwner | undefined;
  const patience = setTimeout(() => client.end(), LIMITS.sshSignInSeconds * 1000).unref();
  client.on("error", () => undefined).on("ready", () => clearTimeout(patience));
  (client as Connection & { setNoDelay(on: boolean): void }).setNoDelay(true);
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
    const start = async (channel: ServerChannel, command: string, ended: AbortSignal): Promise<void> => {
      channel.on("error", () => undefined);
      let status = 1;
      try {
        status = await execute(host, () => userOf(site, signedIn), channel, { command, protocol, ended });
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
      const ended = new AbortController();
      const end = (): void => ended.abort();
      if (stopping.aborted) end();
      stopping.addEventListener("abort", end);
      const closed = new Promise((resolve) => channel.on("close", resolve)).then(end);
      const work = start(channel, command, ended.signal)
        .then(async () => {
          if (!ended.signal.aborted) await once(ended.signal, "abort");
          // A fetch is sent to its end. A listener that has stopped reading would keep the server for ever.
          await (GIT_COMMAND.test(command) ? closed : Promise.race([closed, sleep(FAREWELL_MS, 0, { ref: false })]));
        })
        .finally(() => {
          stopping.removeEventListener("abort", end);
          commands.delete(work);
        });
      commands.add(work);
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
  const stop = new AbortController();
  setMaxListeners(0, stop.signal);
  const running: Running = { commands: new Set(), stopping: stop.signal };
  const server = new ssh2.Server({ hostKeys: [hostKey(site)], ident: "Gareth" }, (client) =>
    welcome(host, site, client, running),
  );
  await once(server.listen(port, address), "listening");
  const close = async (): Promise<void> => {
    server.close();
    stop.abort();
    await Promise.all(running.commands);
  };
  return { port: (server.address() as AddressInfo).port, close };
}
