import type { Headline, Job, PluginContext } from "../interface.ts";
import { IrcConnection, ircText } from "./connection.ts";

interface Announcement {
  message: { channel: string; text: string };
  /** Whose rights decide whether it goes out. */
  about: { project: string; user?: string };
}

const KINDS = ["review", "push", "failure", "pass"];
const KEYS = ["projects", "branches", "send", "key", "as"];
/** An action on more reviews than this is cut short. */
const LINES = 4;

function channelsOf(
  gareth: PluginContext,
): { name: string; key: string; user?: string; takes(project: string, line: Headline): boolean }[] {
  const given = gareth.options.raw("channels");
  if (!given) throw new Error('it needs the key "channels"; put a name that starts with # in quotes');
  const isMap = typeof given === "object" && !Array.isArray(given);
  const entries = isMap ? Object.entries(given) : gareth.options.list("channels").map((name) => [name, {}]);
  return (entries as [string, Record<string, unknown> | null][]).map(([name, options]) => {
    const list = (key: string): string[] => [options?.[key] ?? []].flat().map(String);
    const key = list("key")[0] ?? "";
    const unknown = Object.keys(options ?? {}).find((each) => !KEYS.includes(each));
    const send = options?.send ? list("send") : KINDS.slice(0, 3);
    if (!/^[#&+!][^\s,\p{Cc}]{1,49}$/u.test(name) || /[\s\p{Cc}]/u.test(key))
      throw new Error(`${JSON.stringify(name)} is not a channel's name, or its key has a space`);
    if (unknown) throw new Error(`${name} takes ${KEYS.join(", ")}, not "${unknown}"`);
    if (!send.every((kind) => KINDS.includes(kind))) throw new Error(`send takes ${KINDS.join(", ")}`);
    const projects = gareth.patterns(list("projects"));
    const branches = gareth.patterns(list("branches"));
    return {
      name,
      key,
      user: list("as")[0],
      takes: (project, { kind, branch = "" }) => send.includes(kind) && projects(project) && branches(branch),
    };
  });
}

/** Announces reviews, pushes and failed checks in IRC channels. */
export default function irc(gareth: PluginContext): void {
  const { options } = gareth;
  const url = options.text("url");
  const nick = options.text("nick", "gareth");
  const password = options.text("password", "");
  const burst = Number(options.text("burst", "4"));
  const pause = Number(options.text("pauseSeconds", "2"));
  if (!/^ircs?:\/\/\S+$/.test(url) || !URL.canParse(url)) throw new Error("url must start with irc:// or ircs://");
  if (!/^[A-Za-z[-`{-}][\w[-`{-}-]*$/.test(nick) || /\p{Cc}/u.test(password))
    throw new Error("IRC does not allow that nick or password");
  if (!(burst >= 1 && pause >= 0)) throw new Error("burst must be at least 1, and pauseSeconds at least 0");
  const channels = channelsOf(gareth);
  const connection = new IrcConnection(
    { url: new URL(url), nick, password, burst, pauseMs: pause * 1000 },
    gareth.newQueue(),
  );

  gareth.addChannel(async ({ project, entry, headlines }) => {
    const all = entry.quiet ? [] : await headlines();
    for (const { name, user, takes } of channels) {
      const lines = all.filter((line) => takes(project, line));
      const texts = lines
        .slice(0, LINES)
        .map((line) => `${ircText(`[${project}] ${line.text}`, Math.max(80, 370 - line.url.length))} ${line.url}`);
      if (lines.length > LINES) texts.push(`[${project}] … and ${lines.length - LINES} more`);
      for (const [at, text] of texts.entries())
        gareth.enqueue({
          lane: name,
          key: `${entry.seq} ${at} ${project}`,
          payload: { message: { channel: name, text }, about: { project, user } } satisfies Announcement,
        });
    }
  });
  gareth.addSender({
    write: async ({ payload: { message, about } }: Job<Announcement>) =>
      (await gareth.mayView(about.project, about.user)) ? message : undefined,
    send: async ({ channel, text }) => {
      const known = channels.find(({ name }) => name === channel);
      if (known) await connection.say(channel, known.key, text);
    },
  });
}
