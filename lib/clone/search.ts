import type { Repository } from "../git/repository.ts";
import { placeOf } from "../review/describe.ts";
import { peopleOf } from "../review/review.ts";
import { readReviewAt } from "../store/reviews.ts";
import { type Digest, type DigestKind, readDigest } from "./digest.ts";

export interface Found {
  number: number;
  state: string;
  title: string;
  /** The lines that hold one of the terms. */
  matches: { where: string; text: string }[];
}

type Row = Omit<Found, "matches"> & { texts: [where: string, text: string][] };

const TEXTS: DigestKind = {
  name: "texts-1",
  async row(repo, number, meta) {
    const review = await readReviewAt(repo, number, meta, { keep: false });
    const comments = [...review.comments.values()].map(({ author, thread, body }): [string, string] => {
      const { anchor } = review.threads.get(thread)!;
      return [author.user + (anchor ? ` on ${placeOf(anchor)}` : ""), body];
    });
    const people = [...peopleOf(review).values()].map(({ user, name, email }) => `${user} ${name} ${email}`);
    const texts: Row["texts"] = [
      ["description", review.description],
      ...comments,
      ["people", people.join("\n")],
      ["names", [review.name, review.series, ...review.tags].join("\n")],
      ["revisions", review.revisions.flatMap(({ commits }) => commits).join("\n")],
    ];
    return JSON.stringify({ number, state: review.state, title: review.title, texts } satisfies Row);
  },
};

const folded = (text: string): string => text.normalize("NFC").toLowerCase();

/** The reviews that hold every term somewhere, newest first. Case does not count. */
export async function searchReviews(
  repo: Repository,
  typed: string[],
  progress?: Parameters<typeof readDigest>[2],
): Promise<{ items: Found[] } & Pick<Digest, "damaged">> {
  const { rows, damaged } = await readDigest(repo, TEXTS, progress);
  const terms = typed.map(folded);
  const items = rows.flatMap((row) => {
    const { texts, ...review } = JSON.parse(row) as Row;
    const all = folded([review.title, ...texts.flatMap(([where, text]) => [where.split(" on ")[1], text])].join("\n"));
    if (!terms.every((term) => all.includes(term))) return [];
    const lines = texts.flatMap(([where, text]) => text.split(/\r?\n/).map((line) => ({ where, text: line.trim() })));
    return [{ ...review, matches: lines.filter(({ text }) => terms.some((term) => folded(text).includes(term))) }];
  });
  return { items, damaged };
}
