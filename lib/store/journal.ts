import { isJournalEntry, type JournalEntry } from "../../schemas/index.ts";
import { identity, writeCommit } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { fileEntry, readTree, writeTree } from "../git/trees.ts";
import { Lru } from "../lru.ts";
import { oneLine } from "../text/wording.ts";
import { parseStored, storedJson } from "./json.ts";
import { JOURNAL_REF } from "./layout.ts";
import type { SigningKey } from "./signature.ts";

export interface Entry extends JournalEntry {
  /** The journal commit, and the one before it. */
  oid: string;
  parent: string | null;
}

/** The committer of everything that the site writes. */
export const SITE_IDENTITY = { name: "Gareth", email: "gareth@localhost" };

/** The default branch that an entry changes to. The first entry only notes the one that its repository came with. */
export const newHeadOf = ({ seq, head }: JournalEntry): string | undefined => (seq > 1 ? head : undefined);

const BATCH = 500;
/** Up to here, following parents in process is cheaper than starting git. */
const SHORT_WALK = 50;

export async function readEntry(repo: Repository, oid: string, options?: { keep: boolean }): Promise<Entry> {
  const commit = (await repo.objects.read(oid, "commit", options)).toString("latin1", 0, 94);
  const blob = (await readTree(repo, commit.slice(5, 45), options)).get("entry.json");
  const content = blob && (await repo.objects.read(blob.oid, "blob", options));
  const parent = commit.startsWith("parent ", 46) ? commit.slice(53, 93) : null;
  return { ...parseStored(content, isJournalEntry, `journal entry ${oid}`), oid, parent };
}

export async function lastEntry(repo: Repository): Promise<Entry | undefined> {
  const oid = repo.refs.read(JOURNAL_REF);
  return oid ? readEntry(repo, oid) : undefined;
}

/** The ids of the newest `count` journal commits up to `tip`, oldest first. */
export async function journalCommits(repo: Repository, tip: string, count = -1): Promise<string[]> {
  return repo.lines(["rev-list", "--first-parent", "--reverse", `--max-count=${count}`, tip, "--"]);
}

/** For each repository's path, a journal commit and the first one behind it. */
const firstEntries = new Lru<{ tip: string; first: string | undefined }>(5000);

/** The id of the first journal commit, by which a project is known under any name. Only the first call walks it all. */
export async function firstEntryOf(repo: Repository): Promise<string | undefined> {
  const tip = repo.refs.read(JOURNAL_REF);
  const known = firstEntries.get(repo.gitDir);
  if (!tip) return undefined;
  if (known?.tip === tip) return known.first;
  const walked = known ? ["--ignore-missing", `^${known.tip}`] : [];
  const [first = known?.first] = await repo.lines(["rev-list", "--max-parents=0", tip, ...walked, "--"]);
  firstEntries.set(repo.gitDir, { tip, first });
  return first;
}

/**
 * The entries after number `seq` up to `tip`, in order and in batches. The cost follows their number. A follower that
 * keeps the commit id of its last entry knows that the journal was replaced when the first `parent` differs from it.
 */
export async function* entriesAfter(repo: Repository, seq: number, tip: Entry): AsyncGenerator<Entry[]> {
  const count = tip.seq - seq;
  if (count <= 0) return;
  if (count <= SHORT_WALK) {
    const entries = [tip];
    while (entries.length < count && entries[0]!.parent) entries.unshift(await readEntry(repo, entries[0]!.parent));
    yield entries;
    return;
  }
  const oids = await journalCommits(repo, tip.oid, count);
  for (let at = 0; at < oids.length; at += BATCH) {
    yield await Promise.all(oids.slice(at, at + BATCH).map((oid) => readEntry(repo, oid, { keep: false })));
  }
}

export function writeEntry(
  repo: Repository,
  entry: JournalEntry,
  { parent, summary, key }: { parent: string | null; summary: string; key: SigningKey },
): Entry {
  const fields = {
    tree: writeTree(repo, new Map([["entry.json", fileEntry(repo, storedJson(entry))]])),
    parents: parent ? [parent] : [],
    author: identity(entry.actor, entry.at),
    committer: identity(SITE_IDENTITY, entry.at),
    message: `${entry.seq}: ${oneLine(summary).slice(0, 200)}\n`,
  };
  return { ...entry, parent, oid: writeCommit(repo, fields, (payload) => key.sign(payload)) };
}
