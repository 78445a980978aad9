import { once } from "node:events";
import { connect, isIP, type Socket } from "node:net";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import { connect as connectSecurely } from "node:tls";
import type { SerialQueue } from "../interface.ts";

export interface IrcSettings {
  url: URL;
  nick: string;
  password: string;
  /** Lines that may go at once, and the pause for each one after them. */
  burst: number;
  pauseMs: number;
}

interface Line {
  command: string;
  parameters: string[];
}

const ANSWER_MS = 30_000;
/** A line has 512 bytes, of which the server needs some for our name. */
const TEXT_BYTES = 380;

/** Text that cannot end the line, start a CTCP request or change colours, cut between characters. */
export function ircText(text: string, bytes = TEXT_BYTES): string {
  const plain = text.replace(/[\p{Cc}\s\u202a-\u202e\u2066-\u2069]+/gu, " ").trim();
  if (Buffer.byteLength(plain) <= bytes) return plain;
  return `${Buffer.from(plain)
    .toString("utf8", 0, Math.max(0, bytes - 3))
    .replace(/\ufffd+$/, "")}…`;
}

function parse(text: string): Line {
  const [, words = "", trailing] = /^(?:@\S+ +)?(?::\S+ +)?(.*?)(?: :(.*))?$/s.exec(text)!;
  const [command = "", ...parameters] = words.split(" ");
  return { command, parameters: trailing === undefined ? parameters : [...parameters, trailing] };
}

/** That there is no message of the day, and that one is in the channel already. */
const HARMLESS_ERRORS = ["422", "443"];

function refusalIn({ command, parameters }: Line): Error | undefined {
  const isError = /^4\d\d$/.test(command) && !HARMLESS_ERRORS.includes(command);
  return isError ? new Error(parameters.slice(1).join(": ")) : undefined;
}

/** One client on one network. It connects when there is something to say, and again whenever it was cut off. */
export class IrcConnection {
  private socket: Socket | undefined;
  private readonly joined = new Set<string>();
  private hear: ((line: Line | Error) => void) | undefined;
  /** When the server's flood counter will be back at zero. */
  private drainedAt = 0;
  private pings = 0;

  constructor(
    private readonly settings: IrcSettings,
    private readonly queue: SerialQueue,
  ) {}

  /** Resolves once the server has taken the line. */
  say(channel: string, key: string, text: string): Promise<void> {
    const send = async (): Promise<void> => {
      if (!this.socket) await this.register();
      await this.spend();
      if (!this.joined.has(channel)) await this.command(`JOIN ${channel} ${key}`.trim());
      this.joined.add(channel);
      await this.command(`PRIVMSG ${channel} :${ircText(text)}`);
    };
    const forgetChannel = (error: unknown): never => {
      // The refusal may mean that we are no longer in the channel. To join it twice does no harm.
      this.joined.delete(channel);
      throw error;
    };
    return this.queue.run(() => send().catch(forgetChannel));
  }

  /**
   * IRC confirms no message, nor a JOIN of a channel that one is in. But it answers in order, so all that comes before the
   * answer to a PING is about the line before it. A refusal thus costs neither a wait nor the connection.
   */
  private async command(line: string): Promise<void> {
    const token = `gareth${++this.pings}`;
    let refusal: Error | undefined;
    await this.ask([line, `PING :${token}`], (answer) => {
      refusal ??= refusalIn(answer);
      return answer.command === "PONG" && answer.parameters.at(-1) === token;
    });
    if (refusal) throw refusal;
  }

  private async spend(): Promise<void> {
    const { burst, pauseMs } = this.settings;
    this.drainedAt = Math.max(this.drainedAt, Date.now()) + pauseMs;
    await sleep(Math.max(0, this.drainedAt - burst * pauseMs - Date.now()));
  }

  private async register(): Promise<void> {
    const { url, password } = this.settings;
    const secure = url.protocol === "ircs:";
    const address = { host: url.hostname.replace(/^\[|\]$/g, ""), port: Number(url.port) || (secure ? 6697 : 6667) };
    const servername = isIP(address.host) ? undefined : address.host;
    const socket = (secure ? connectSecurely({ ...address, servername }) : connect(address)).setKeepAlive(true, 60_000);
    this.socket = socket;
    let nick = this.settings.nick;
    let cause = "the connection closed";
    this.joined.clear();
    socket.on("error", (error) => (cause = error.message));
    socket.on("close", () => {
      if (this.socket !== socket) return;
      this.socket = undefined;
      this.hear?.(new Error(`${url.host}: ${cause}`));
    });
    const lines = createInterface({ input: socket, crlfDelay: Infinity }).on("error", () => undefined);
    lines.on("line", (text) => {
      const line = parse(text);
      if (line.command === "PING") socket.write(`PONG :${line.parameters[0]}\r\n`);
      else if (line.command === "ERROR") cause = line.parameters[0] ?? cause;
      else if (line.command === "KICK" && line.parameters[1] === nick) this.joined.clear();
      else if (line.command === "433")
        socket.write(
          `NICK ${(nick = `${this.settings.nick.slice(0, 6)}${100 + Math.floor(Math.random() * 900)}`)}\r\n`,
        );
      else this.hear?.(line);
    });
    const greeting = [...(password ? [`PASS :${password}`] : []), `NICK ${nick}`, "USER gareth 0 * :Gareth"];
    let refusal: Error | undefined;
    await this.ask(greeting, (answer) => {
      refusal = refusalIn(answer);
      return refusal !== undefined || answer.command === "001";
    });
    if (!refusal) return;
    if (!socket.closed) await once(socket.destroy(), "close");
    throw refusal;
  }

  /** Sends lines and waits for the answer. It rejects if the connection ends first. */
  private ask(lines: string[], isAnswer: (line: Line) => boolean): Promise<void> {
    return new Promise((resolve, reject) => {
      const { socket } = this;
      if (!socket) return reject(new Error(`${this.settings.url.host}: the connection closed`));
      const timer = setTimeout(() => socket.destroy(new Error("the server does not answer")), ANSWER_MS);
      this.hear = (line) => {
        if (!(line instanceof Error) && !isAnswer(line)) return;
        clearTimeout(timer);
        this.hear = undefined;
        if (line instanceof Error) reject(line);
        else resolve();
      };
      socket.write(lines.map((line) => `${line}\r\n`).join(""));
    });
  }
}
