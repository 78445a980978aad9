import { pushCapped } from "../git/capped-transfer.ts";
import type { CloneSource } from "../git/create.ts";
import type { Repository } from "../git/repository.ts";
import { messageOf } from "../refusal.ts";

/** Well below GitHub's 2 GiB, because an object that is stored as a delta may be sent whole. */
const PART_BYTES = 500 * 2 ** 20;
/** Holds the parts that have arrived until the real refs do, so that a push which is cut off goes on from there. */
const PARTS = "refs/gareth-parts/";
const TOO_LARGE = /exceeds maximum allowed size|remote unpack failed|HTTP 413|longer than the limit/;
/** A host that stops reading may give no reason. */
const CUT_OFF = /hung up unexpectedly|unexpected disconnect|Broken pipe|died of signal 13/;
const HALVINGS_AFTER_CUT_OFF = 3;

const commitOf = (part: string): string => part.slice(PARTS.length);

/** One push to a host that caps what a push may hold. */
class PartedPush {
  private readonly tips: string[];
  /** The objects of the host's branches and tags. A push is not shown its other refs, such as those of pull requests. */
  private hostTips: string[] = [];
  private parts: string[] = [];

  constructor(
    private readonly repo: Repository,
    private readonly source: CloneSource,
    private readonly refspecs: string[],
    private readonly seconds: number,
  ) {
    const sources = refspecs.map((refspec) => refspec.replace(/^\+|:.*/g, "")).filter(Boolean);
    this.tips = sources.map((name) => (name.includes("*") ? `--glob=${name}` : name));
  }

  async run(): Promise<void> {
    await this.askHost();
    let limit = PART_BYTES;
    for (let cutOffs = 0; ;) {
      const { refspecs, bytes, isSmallest } = await this.nextPart(limit);
      try {
        await this.send(refspecs ?? this.refspecs);
        if (!refspecs) break;
        await this.askHost();
      } catch (error) {
        const cause = messageOf(error);
        const isTooLarge = TOO_LARGE.test(cause) || (CUT_OFF.test(cause) && cutOffs++ < HALVINGS_AFTER_CUT_OFF);
        if (!isTooLarge || isSmallest) throw error;
        limit = Math.min(limit, bytes) / 2;
      }
    }
    if (this.parts.length > 0) await this.deleteSpentParts();
  }

  /** Parts that no branch or tag holds yet are those of another push, which can still go on from them. */
  private async deleteSpentParts(): Promise<void> {
    await this.askHost();
    const unspent = new Set(await this.revList([], this.parts.map(commitOf), this.hostTips));
    const deletions = this.parts.filter((part) => !unspent.has(commitOf(part))).map((part) => `:${part}`);
    if (deletions.length > 0) await this.send(deletions);
  }

  /** The oldest commits that fit the limit, or at least one. No refspecs where the push itself is next. */
  private async nextPart(limit: number): Promise<{ refspecs?: string[]; bytes: number; isSmallest: boolean }> {
    const commits = await this.unshared(["--topo-order", "--reverse"], this.tips);
    const whole = await this.bytesOf(this.tips);
    if (whole <= limit || commits.length <= 1) return { bytes: whole, isSmallest: commits.length <= 1 };
    for (let count = commits.length >> 1; ; count >>= 1) {
      const commit = commits[count - 1]!;
      const bytes = await this.bytesOf([commit]);
      if (bytes <= limit || count === 1)
        return { refspecs: [`${commit}:${PARTS}${commit}`], bytes, isSmallest: count === 1 };
    }
  }

  private async askHost(): Promise<void> {
    const options = { env: this.source.env, seconds: this.seconds };
    const lines = await this.repo.lines(["ls-remote", "--refs", "--", this.source.url], options);
    const refs = lines.map((line) => line.split("\t") as [oid: string, ref: string]);
    this.parts = refs.map(([, ref]) => ref).filter((ref) => ref.startsWith(PARTS));
    this.hostTips = refs.filter(([, ref]) => /^refs\/(heads|tags)\//.test(ref)).map(([oid]) => oid);
  }

  private async bytesOf(tips: string[]): Promise<number> {
    const [bytes] = await this.unshared(["--objects", "--disk-usage"], tips);
    return Number(bytes);
  }

  /** Lists what the tips reach and the host lacks. */
  private unshared(flags: string[], tips: string[]): Promise<string[]> {
    return this.revList(flags, tips, [...this.hostTips, ...this.parts.map(commitOf)]);
  }

  private revList(flags: string[], tips: string[], stops: string[]): Promise<string[]> {
    const input = stops.map((oid) => `^${oid}\n`).join("");
    return this.repo.lines(["rev-list", ...flags, "--ignore-missing", ...tips, "--stdin"], { input });
  }

  private send(refspecs: string[]): Promise<void> {
    return pushCapped(this.repo, this.source, refspecs, { seconds: this.seconds });
  }
}

/** Pushes, in parts if the host refuses the whole. With `large`, the push is measured first instead of being tried. */
export async function pushInParts(
  repo: Repository,
  source: CloneSource,
  refspecs: string[],
  { seconds, large }: { seconds: number; large?: boolean },
): Promise<void> {
  try {
    if (!large) return await pushCapped(repo, source, refspecs, { seconds });
  } catch (error) {
    if (!TOO_LARGE.test(messageOf(error)) && !CUT_OFF.test(messageOf(error))) throw error;
  }
  await new PartedPush(repo, source, refspecs, seconds).run();
}
