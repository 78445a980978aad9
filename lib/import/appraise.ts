import { CommitGraph } from "../git/commit-graph.ts";
import { Refusal } from "../refusal.ts";
import { short } from "../text/wording.ts";
import { listNotes, readRecords } from "./appraise-notes.ts";
import { AppraiseReview, isCommit, personOf } from "./appraise-review.ts";
import { type Batch, type Reading, type SourceStatus, textIn, timeOf } from "./source.ts";

const BATCH = 100;

async function statusesOf(reading: Reading, commit: string, blob: string): Promise<SourceStatus[]> {
  const label = `commit ${short(commit)}`;
  if (!(await isCommit(reading.repo, commit))) {
    reading.tally.leaveOut("CI notes on a commit that is gone", label);
    return [];
  }
  return (await readRecords(reading, blob, label)).map(({ fields, time }) => ({
    commit,
    context: textIn(fields.agent) || "ci",
    state: fields.status === "success" || fields.status === "failure" ? fields.status : "pending",
    url: /^https?:\/\//i.test(textIn(fields.url)) ? textIn(fields.url) : undefined,
    actor: personOf(reading, fields.agent),
    at: timeOf(time),
  }));
}

/** Reads refs/notes/devtools/*, oldest review first. No address in the data is ever fetched. */
export async function* readAppraise(reading: Reading): AsyncGenerator<Batch> {
  const { repo, tally } = reading;
  const requests = await listNotes(repo, "reviews");
  const discussions = await listNotes(repo, "discuss");
  if (requests.size === 0) {
    const hint = "bring it with: git fetch origin 'refs/notes/devtools/*:refs/notes/devtools/*'";
    throw new Refusal("not-found", "the repository has no refs/notes/devtools/reviews", hint);
  }
  const found = [];
  for (const start of new Set([...requests.keys(), ...discussions.keys()])) {
    const label = `review ${short(start)}`;
    const records = await readRecords(reading, requests.get(start), label);
    const gone = !(await isCommit(repo, start));
    if (records.length > 0 && !gone) {
      found.push({ start, label, records, time: records.find(({ time }) => time)?.time ?? 0 });
      continue;
    }
    if (records.length > 0) tally.leaveOut("reviews whose commit is gone", label);
    const comments = await readRecords(reading, discussions.get(start), label);
    comments.forEach(() =>
      tally.leaveOut(gone ? "comments of reviews whose commit is gone" : "comments outside any review", label),
    );
  }
  const graph = new CommitGraph(repo);
  found.sort((a, b) => a.time - b.time || a.start.localeCompare(b.start));
  for (let at = 0; at < found.length; at += BATCH) {
    const reviews = [];
    for (const { start, label, records } of found.slice(at, at + BATCH)) {
      const comments = await readRecords(reading, discussions.get(start), label);
      reviews.push(await new AppraiseReview(reading, graph, start, records).convert(comments));
    }
    yield { reviews, statuses: [], done: at + reviews.length, total: found.length };
  }
  for (const commit of (await listNotes(repo, "analyses")).keys())
    tally.leaveOut("analysis notes, which hold only the address of a report", `commit ${short(commit)}`);
  const notes = [...(await listNotes(repo, "ci"))];
  for (let at = 0; at < notes.length; at += 10 * BATCH) {
    const statuses = await Promise.all(notes.slice(at, at + 10 * BATCH).map((note) => statusesOf(reading, ...note)));
    yield { reviews: [], statuses: statuses.flat(), done: found.length, total: found.length };
  }
}
