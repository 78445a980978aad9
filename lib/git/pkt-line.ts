import type { Readable } from "node:stream";

export const FLUSH = "0000";

export function pktLine(text: string): string {
  return (Buffer.byteLength(text) + 4).toString(16).padStart(4, "0") + text;
}

/** Reads git's length-prefixed lines from a stream. */
export class PktReader {
  private buffer = Buffer.alloc(0);
  private readonly chunks: AsyncIterator<Buffer>;

  constructor(stream: Readable) {
    this.chunks = stream[Symbol.asyncIterator]() as AsyncIterator<Buffer>;
  }

  /** The lines up to the next flush packet, without their line ends. */
  async section(): Promise<string[]> {
    const lines: string[] = [];
    for (;;) {
      const prefix = (await this.take(4)).toString("latin1");
      if (prefix === FLUSH) return lines;
      const length = /^[0-9a-f]{4}$/i.test(prefix) ? parseInt(prefix, 16) : 0;
      if (length < 4) throw new Error(`bad packet length ${JSON.stringify(prefix)}`);
      lines.push((await this.take(length - 4)).toString().replace(/\n$/, ""));
    }
  }

  private async take(length: number): Promise<Buffer> {
    while (this.buffer.length < length) {
      const next = await this.chunks.next();
      if (next.done) throw new Error("the stream ended inside a packet");
      this.buffer = Buffer.concat([this.buffer, next.value]);
    }
    const taken = this.buffer.subarray(0, length);
    this.buffer = this.buffer.subarray(length);
    return taken;
  }
}
