import type { Actor } from "../../schemas/index.ts";
import { pathsOf } from "../diff/span.ts";
import { changeIdsOf, type Commit, readCommits } from "../git/commits.ts";
import type { Repository } from "../git/repository.ts";
import { listedVotes } from "../landing/votes.ts";
import { LIMITS } from "../limits.ts";
import { messageOf, Refusal } from "../refusal.ts";
import { latest, peopleOf, type Review } from "../review/review.ts";
import type { ReadableProject } from "../site/project.ts";
import { readReviewAt } from "../store/reviews.ts";
import type { Database } from "../store/sqlite.ts";
import { signed } from "../text/wording.ts";
import { reviewSummary } from "../views/review.ts";
import { reviewGround } from "./triage/grounds.ts";
import { dropFacts, dropReaders, TRIAGE_SCHEMA, UNJUDGED } from "./triage/tables.ts";

/**
 * A review's id is made from the time of its last change, so every index, the words and the facets list reviews in
 * that order, and a search stops at its first page. Summaries stand apart, so that a scan reads few pages. `paths`
 * and `terms` list each file and word once, so that a pattern is tried on those and not on every review.
 */
export const SCHEMA = `
  CREATE TABLE cursors (project TEXT PRIMARY KEY, seq INTEGER, oid TEXT);
  CREATE TABLE pending (project TEXT, number INTEGER, meta TEXT, PRIMARY KEY (project, number)) WITHOUT ROWID;
  CREATE TABLE damaged (project TEXT, number INTEGER, meta TEXT, error TEXT, PRIMARY KEY (project, number));
  CREATE TABLE reviews (
    id INTEGER PRIMARY KEY, project TEXT, number INTEGER, state TEXT, target TEXT, owner TEXT, updated TEXT,
    UNIQUE (project, number));
  CREATE INDEX reviews_by_number ON reviews (project, state, number);
  CREATE INDEX reviews_by_state ON reviews (state);
  CREATE INDEX reviews_by_owner ON reviews (owner, state);
  CREATE INDEX reviews_by_target ON reviews (target);
  CREATE INDEX reviews_by_project ON reviews (project);
  CREATE INDEX reviews_by_project_state ON reviews (project, state);
  CREATE TABLE counts (project TEXT, state TEXT, n INTEGER, PRIMARY KEY (project, state)) WITHOUT ROWID;
  CREATE TABLE summaries (id INTEGER PRIMARY KEY, summary TEXT, meta TEXT);
  CREATE TABLE facets (key TEXT, value TEXT, review INTEGER, PRIMARY KEY (key, value, review)) WITHOUT ROWID;
  CREATE INDEX facets_by_review ON facets (review);
  CREATE TABLE paths (value TEXT PRIMARY KEY) WITHOUT ROWID;
  CREATE TABLE people (project TEXT, user TEXT, name TEXT, email TEXT, PRIMARY KEY (project, user)) WITHOUT ROWID;
  CREATE TABLE pushes (project TEXT, at TEXT, entry TEXT, user TEXT, PRIMARY KEY (project, at, entry)) WITHOUT ROWID;
  CREATE INDEX pushes_by_time ON pushes (at);
  CREATE INDEX pushes_by_user ON pushes (user, at);
  CREATE VIRTUAL TABLE words USING fts5 (text, content = '', contentless_delete = 1, tokenize = 'unicode61 remove_diacritics 2');
  CREATE VIRTUAL TABLE messages USING fts5 (text, content = '', contentless_delete = 1);
  CREATE VIRTUAL TABLE terms USING fts5vocab (words, instance);
  ${TRIAGE_SCHEMA}`;

/** These facets are also kept by state, as in `open reviewer`, for lists such as the dashboard's. */
export const BY_STATE = ["reviewer", "cc"];

export const authorText = ({ author }: Commit): string => `${author.name} <${author.email}>`;

/** What the index takes from a review's code. */
interface Code {
  files: string[];
  commits: Commit[];
}

function facetsOf(review: Review, { files, commits }: Code): [key: string, values: string[]][] {
  const properties = { draft: review.wip, unresolved: review.unresolved > 0, held: !!review.hold };
  const facets = {
    reviewer: review.reviewers,
    cc: review.cc,
    turn: review.turn,
    commenter: [...review.comments.values()].map(({ author }) => author.user),
    is: Object.entries(properties).flatMap(([name, holds]) => (holds ? [name] : [])),
    file: files,
    author: commits.map(authorText),
    "change-id": [...commits.flatMap((commit) => changeIdsOf(commit).footer ?? []), `I${review.id}`],
    name: [review.name],
    stage: review.state === "open" ? [UNJUDGED] : [],
    tag: [...review.tags, ...Object.values(review.commitTags).flat()],
    vote: review.votes.filter(({ stale }) => !stale).map(({ value }) => signed(value)),
    series: review.series ? [review.series] : [],
    depends: review.dependsOn.map(String),
    needs: (review.elsewhere ?? []).map(({ id }) => id),
    commit: [...review.revisions, ...(review.landing ? [review.landing] : [])].flatMap(({ commits }) => commits),
  };
  return [
    ...Object.entries(facets),
    ...BY_STATE.map((key): [string, string[]] => [`${review.state} ${key}`, facets[key as keyof typeof facets]]),
  ];
}

export function removeRows(db: Database, project: string, number: number): void {
  db.run("DELETE FROM damaged WHERE project = ? AND number = ?", project, number);
  const sql = "DELETE FROM reviews WHERE project = ? AND number = ? RETURNING id, state";
  const row = db.get<{ id: number; state: string }>(sql, project, number);
  if (!row) return;
  const { id, state } = row;
  db.run("UPDATE counts SET n = n - 1 WHERE project = ? AND state = ?", project, state);
  dropFacts(db, id);
  dropReaders(db, project, reviewGround(number));
  db.run("DELETE FROM summaries WHERE id = ?", id);
  db.run("DELETE FROM facets WHERE review = ?", id);
  db.run("DELETE FROM words WHERE rowid = ?", BigInt(id));
  db.run("DELETE FROM messages WHERE rowid = ?", BigInt(id));
}

/** The ids of one millisecond. If they run out, the next millisecond's are used. */
const SLOTS = 1024;
/** Up to here, ids are exact as JavaScript numbers. */
const LAST_TIME = Date.UTC(2200);

const firstId = (at: string): number => Math.min(Math.max(0, Date.parse(at) || 0), LAST_TIME) * SLOTS;

/** The ids that reviews changed at one moment can have, even if ten million share it. */
export const idsAround = (at: string): [bigint, bigint] => [BigInt(firstId(at)), BigInt(firstId(at) + 10_000 * SLOTS)];

function freeId(db: Database, at: string): bigint {
  for (let first = firstId(at); ; first += SLOTS) {
    const last = db.get<{ id: number | null }>(
      "SELECT max(id) AS id FROM reviews WHERE id >= ? AND id < ?",
      first,
      first + SLOTS,
    )!.id;
    if (last !== first + SLOTS - 1) return BigInt(last === null ? first : last + 1);
  }
}

const REMEMBER_PERSON = `INSERT INTO people VALUES (?, ?, ?, ?) ON CONFLICT DO UPDATE
  SET name = excluded.name, email = excluded.email WHERE name <> excluded.name OR email <> excluded.email`;

function addRows(db: Database, project: string, review: Review, meta: string, code: Code): void {
  const remember = (person: Actor): unknown => db.run(REMEMBER_PERSON, project, person.user, person.name, person.email);
  peopleOf(review).forEach(remember);
  // Without rows, a review is in no list, search, dashboard or feed.
  if (review.hidden) return;
  const { number, state, target, owner, title, description, name } = review;
  const row = [project, number, state, target, owner.user, new Date(review.updatedAt).toISOString()];
  const id = freeId(db, review.updatedAt);
  db.run("INSERT INTO reviews VALUES (?, ?, ?, ?, ?, ?, ?)", id, ...row);
  db.run("INSERT INTO counts VALUES (?, ?, 1) ON CONFLICT DO UPDATE SET n = n + 1", project, state);
  db.run("INSERT INTO summaries VALUES (?, ?, ?)", id, JSON.stringify(reviewSummary(review)), meta);
  const text = [title, name, description, ...[...review.comments.values()].map(({ body }) => body)];
  // A private-use character counts as a word, so no phrase runs from one text into the next.
  const joined = (texts: string[]): string => texts.join(" \ue000 ").slice(0, LIMITS.indexedCharacters);
  db.run("INSERT INTO words (rowid, text) VALUES (?, ?)", id, joined(text));
  db.run("INSERT INTO messages (rowid, text) VALUES (?, ?)", id, joined(code.commits.map(({ message }) => message)));
  for (const [key, values] of facetsOf(review, code))
    for (const value of new Set(values)) db.run("INSERT INTO facets VALUES (?, ?, ?)", key, value, id);
  for (const file of code.files) db.run("INSERT OR IGNORE INTO paths VALUES (?)", file);
}

/**
 * Reads one review, and returns the function that adds its rows. A review with several bases needs their merge, and
 * many of those are much cheaper in one `scratch` repository than each in its own.
 */
export async function readRows(
  project: ReadableProject,
  number: number,
  meta: string,
  scratch?: Repository,
): Promise<(db: Database) => void> {
  const { name, repo } = project;
  try {
    const review = await readReviewAt(repo, number, meta, { keep: false });
    // A partial copy can hold a review without its code.
    const revision = latest(review);
    const none = (error: unknown): Promise<never[]> =>
      error instanceof Refusal ? Promise.resolve([]) : Promise.reject(error);
    const files = await pathsOf((revision.otherBases && scratch) ?? repo, revision).catch(none);
    const commits = await readCommits(repo, revision.commits).catch(none);
    const code = { files: files.slice(0, LIMITS.indexedFiles), commits };
    const votes = await listedVotes(project, review);
    return (db) => addRows(db, name, { ...review, votes }, meta, code);
  } catch (error) {
    return (db) => void db.run("INSERT INTO damaged VALUES (?, ?, ?, ?)", name, number, meta, messageOf(error));
  }
}
