import { Transform } from "node:stream";
import { FLUSH } from "../git/pkt-line.ts";
import { changeRef } from "../store/layout.ts";

const FOLDER = "refs/changes/";

const packet = (text: string): string => (text.length + 4).toString(16).padStart(4, "0") + text;

/** Cuts a stream into git's packets. From where `isOver` holds, or the framing is wrong, bytes pass as they are. */
class Packets {
  private rest = "";
  private isBroken = false;

  constructor(
    private readonly change: (packet: string) => string,
    private readonly isOver: () => boolean,
  ) {}

  add(chunk: Buffer): Buffer {
    if (this.rest === "" && (this.isBroken || this.isOver())) return chunk;
    const text = this.rest + chunk.toString("latin1");
    const parts: string[] = [];
    let at = 0;
    while (at + 4 <= text.length && !this.isOver()) {
      const prefix = text.slice(at, at + 4);
      this.isBroken = !/^[0-9a-f]{4}$/i.test(prefix);
      const end = at + Math.max(4, parseInt(prefix, 16));
      if (this.isBroken || end > text.length) break;
      parts.push(this.change(text.slice(at, end)));
      at = end;
    }
    const passes = this.isBroken || this.isOver();
    this.rest = passes ? "" : text.slice(at);
    return Buffer.from(parts.join("") + (passes ? text.slice(at) : ""), "latin1");
  }

  stream(): Transform {
    return new Transform({
      transform: (chunk: Buffer, _, done) => done(null, this.add(chunk)),
      flush: (done) => done(null, Buffer.from(this.rest, "latin1")),
    });
  }
}

/**
 * Shows each revision under its name in Gerrit too, in one conversation with `git upload-pack`. No such ref is stored:
 * a client learns the commit from the listing, and then asks for that. In protocol 2 the names are listed only for a
 * client that asks for them or for no prefix, as `ls-remote` does, so a mirror gets none.
 */
export class ChangeRefs {
  readonly requests = new Packets(
    (each) => this.request(each),
    () => this.isOver || !this.isVersion2,
  );
  readonly answers = new Packets(
    (each) => this.answer(each),
    () => this.isOver,
  );
  private readonly isVersion2: boolean;
  private isWanted = true;
  private hasPrefix = false;
  private isOver = false;

  constructor(protocol: string | undefined) {
    this.isVersion2 = !!protocol?.includes("version=2");
  }

  private request(line: string): string {
    const text = line.slice(4).trimEnd();
    if (text.startsWith("command=")) {
      this.isOver = text !== "command=ls-refs";
      this.isWanted = true;
      this.hasPrefix = false;
    }
    if (!text.startsWith("ref-prefix ")) return line;
    const prefix = text.slice("ref-prefix ".length);
    const isOurs = prefix.startsWith(FOLDER);
    this.isWanted = isOurs || (this.hasPrefix && this.isWanted);
    this.hasPrefix = true;
    if (!isOurs) return line;
    const number = /^\d\d\/(\d+\/)/.exec(prefix.slice(FOLDER.length))?.[1] ?? "";
    return line + packet(`ref-prefix refs/reviews/${number}\n`);
  }

  private answer(line: string): string {
    if (line === FLUSH && !this.isVersion2) this.isOver = true;
    const found = this.isWanted && /^....([0-9a-f]{40}) refs\/reviews\/(\d+)\/(\d+)\n$/.exec(line);
    return found ? line + packet(`${found[1]} ${changeRef(Number(found[2]), Number(found[3]))}\n`) : line;
  }
}
