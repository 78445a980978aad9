import type { Actor, Anchor, EventBody, Revised } from "../../schemas/index.ts";
import { readCommit } from "../git/commits.ts";
import type { CommitGraph } from "../git/commit-graph.ts";
import { isOid } from "../git/object-format.ts";
import { isValidRefName } from "../git/refs.ts";
import type { Repository } from "../git/repository.ts";
import { placeOf } from "../review/describe.ts";
import { MESSAGE_PATH } from "../review/review.ts";
import { targetOf } from "../store/layout.ts";
import { short } from "../text/wording.ts";
import { locationOf, type NoteRecord } from "./appraise-notes.ts";
import { type AppraiseComment, threadComments } from "./appraise-threads.ts";
import { titleAndDescription } from "./revisions.ts";
import { type Reading, sha1, type SourceReview, type Step, textIn, timeOf } from "./source.ts";

export async function isCommit(repo: Repository, oid: string): Promise<boolean> {
  return isOid(oid) && (await repo.objects.info(oid))?.type === "commit";
}

export function personOf({ people }: Reading, value: unknown): Actor {
  const id = textIn(value).trim();
  return people.actor(id, { name: id, email: /^\S+@\S+$/.test(id) ? id : "" });
}

function tipOf(repo: Repository, ref: string): string | null {
  return ref.startsWith("refs/")
    ? (repo.refs.read(ref) ?? repo.refs.read(ref.replace("heads/", "remotes/origin/")))
    : null;
}

/**
 * One review of git-appraise. It has no revisions, so they are inferred: each commit that was commented on, and
 * last the tip of the branch under review.
 */
export class AppraiseReview {
  private readonly steps: Step[] = [];
  private readonly revisions: Revised[] = [];
  private readonly request: NoteRecord["fields"];
  private readonly owner: Actor;
  private readonly label: string;
  private target = "";
  private base: string | null = null;
  private merged = false;

  /** `start` is the annotated commit, the first of the review. */
  constructor(
    private readonly reading: Reading,
    private readonly graph: CommitGraph,
    private readonly start: string,
    private readonly requests: NoteRecord[],
  ) {
    this.request = requests.at(-1)!.fields;
    this.owner = personOf(reading, requests[0]!.fields.requester);
    this.label = `review ${short(start)}`;
  }

  async convert(records: NoteRecord[]): Promise<SourceReview> {
    const { repo, tally } = this.reading;
    const first = await readCommit(repo, this.start);
    const targets = this.requests.map(({ fields }) => textIn(fields.targetref)).filter(isValidRefName);
    this.target = targets.at(-1) ?? repo.refs.target("HEAD") ?? "refs/heads/main";
    const alias = textIn(this.request.alias);
    const current = (await isCommit(repo, alias)) ? alias : this.start;
    const onto = tipOf(repo, this.target);
    const abandoned = !this.request.targetref;
    this.merged = !abandoned && !!onto && (await this.graph.isOn(current, onto));
    this.base = first.parents.at(-1) ?? null;

    const opened = this.requests.find(({ time }) => time)?.time ?? first.committer.time;
    for (const { time } of [...this.requests, ...records])
      if (!time) tally.adapt("records without a time, given that of their review", this.label);
    await this.revise(this.start, opened, true);
    for (const request of this.requests) this.addRequest(request, Math.max(request.time, opened));
    const comments = threadComments(records);
    for (let count = comments.length; count < records.length; count++)
      tally.leaveOut("repeats of a record", this.label);
    for (const comment of comments) await this.addComment(comment, comment.time || opened);
    const last = Math.max(opened, ...this.requests.map(({ time }) => time), records.at(-1)?.time ?? 0);
    await this.revise(current, last, current !== this.start);
    const tip = tipOf(repo, textIn(this.request.reviewref));
    if (
      tip &&
      (await isCommit(repo, tip)) &&
      tip !== onto &&
      (await this.graph.isAncestor(current, tip)) &&
      (!this.merged || (await this.graph.isOn(tip, onto!)))
    )
      await this.revise(tip, last);
    this.close(abandoned, last);
    const opening = { ...this.wordsOf(this.requests[0]!, first.message), id: sha1(`git-appraise ${this.start}`) };
    return { label: this.label, opening: { ...opening, target: targetOf(this.target) }, steps: this.steps };
  }

  private wordsOf({ fields }: NoteRecord, fallback = ""): { title: string; description: string } {
    return titleAndDescription(textIn(fields.description) || fallback, /\n/);
  }

  private step(source: string, actor: Actor, time: number, bodies: EventBody[]): void {
    if (bodies.length > 0)
      this.steps.push({ source, actor, at: timeOf(time), events: bodies.map((body) => ({ body })) });
  }

  /** What a head adds to the target. Once it has landed, the target no longer tells, and the request has to. */
  private async contentOf(head: string): Promise<Pick<Revised, "base" | "commits">> {
    const { repo } = this.reading;
    const stated = textIn(this.request.basecommit);
    const bounds = this.merged ? [(await isCommit(repo, stated)) ? stated : null] : [tipOf(repo, this.target)];
    const own = await this.graph.between([this.base, ...bounds], head);
    const commits = own.length > 0 ? own : [head];
    const inside = new Set(commits);
    const parents = (await Promise.all(commits.map((oid) => readCommit(repo, oid)))).flatMap((each) => each.parents);
    return { base: parents.findLast((oid) => !inside.has(oid)) ?? null, commits };
  }

  /** The revision that holds a commit, made if the commit continues the review. */
  private async revise(head: string, time: number, belongs = false): Promise<Revised | undefined> {
    const { repo } = this.reading;
    const holder =
      this.revisions.find((each) => each.head === head) ?? this.revisions.find((each) => each.commits.includes(head));
    if (holder || !(await isCommit(repo, head))) return holder;
    const onto = tipOf(repo, this.target);
    // A commit of the target that does not follow the review's first is its base, commented on as the old side.
    if (!belongs && !(await this.graph.isAncestor(this.start, head)) && (!onto || (await this.graph.isOn(head, onto))))
      return undefined;
    const revision = this.revisions.length + 1;
    const revised: Revised = {
      type: "revised",
      revision,
      head,
      ...(await this.contentOf(head)),
      restsOn: [],
      kind: "change",
    };
    this.revisions.push(revised);
    const written = (await readCommit(repo, head)).committer.time;
    const previous = Date.parse(this.steps.at(-1)?.at ?? timeOf(time)) / 1000;
    this.step(`commit ${head}`, this.owner, Math.max(previous, Math.min(time, written)), [revised]);
    return revised;
  }

  private addRequest(request: NoteRecord, time: number): void {
    const before = this.requests[this.requests.indexOf(request) - 1];
    const reviewersOf = (record?: NoteRecord): string[] =>
      [record?.fields.reviewers ?? []].flat().map((id) => personOf(this.reading, id).user);
    const reviewers = reviewersOf(request).filter((user) => !reviewersOf(before).includes(user));
    const edited = before && request.fields.description && request.fields.description !== before.fields.description;
    this.step(`request ${sha1(request.line)}`, personOf(this.reading, request.fields.requester), time, [
      ...(edited ? [{ type: "edited" as const, ...this.wordsOf(request) }] : []),
      ...(reviewers.length > 0 ? [{ type: "reviewers-changed" as const, reviewers }] : []),
    ]);
  }

  private async addComment(comment: AppraiseComment, time: number): Promise<void> {
    const { repo, tally } = this.reading;
    const { commit, path, startLine, endLine } = locationOf(comment);
    const { author, description, resolved: verdict, original } = comment.fields;
    const holder = commit ? await this.revise(commit, time) : undefined;
    const { revision, head } = holder ?? this.revisions.at(-1)!;
    const lines = { line: startLine || undefined, endLine: startLine && endLine > startLine ? endLine : undefined };
    let anchor: Anchor | undefined;
    let body = (original ? "Edited:\n\n" : "") + textIn(description);
    if (path && !comment.parent) {
      if (holder)
        anchor = {
          commit,
          scope: commit === head && path !== MESSAGE_PATH ? "review" : "commit",
          path,
          side: "new",
          ...lines,
        };
      else if (await isCommit(repo, commit))
        anchor = { commit: head, scope: "review", path, side: "old", against: commit, ...lines };
      else {
        body = `On ${placeOf({ path, ...lines })}${commit && ` of ${short(commit)}`}:\n\n${body}`;
        tally.adapt("comments on a commit that is gone, kept on the whole review", this.label);
      }
    }
    if (comment.orphan) tally.adapt("replies to a missing comment, kept as new threads", this.label);
    if (original && comment.parent) tally.adapt("edits of a comment, kept as replies to it", this.label);
    const resolved = typeof verdict === "boolean" ? verdict : undefined;
    const votes = resolved !== undefined && !comment.parent && !comment.orphan && !path;
    const id = comment.hash.slice(0, 12);
    const replyTo = comment.parent?.hash.slice(0, 12);
    // A comment without a verdict asks for nothing in git-appraise.
    const state = resolved ?? (comment.parent ? undefined : true);
    this.step(`comment ${comment.hash}`, personOf(this.reading, author), time, [
      ...(votes ? [{ type: "voted" as const, revision, value: resolved ? 1 : -1 }] : []),
      {
        type: "commented",
        id,
        revision,
        body: body || (votes ? (resolved ? "Accepted." : "Rejected.") : ""),
        anchor,
        replyTo,
        resolved: state,
      },
    ]);
  }

  /** git-appraise records neither who landed a review nor when. */
  private close(abandoned: boolean, time: number): void {
    const { revision, head: commit, commits } = this.revisions.at(-1)!;
    if (abandoned)
      this.step("abandoned", personOf(this.reading, this.request.requester), time, [{ type: "abandoned" }]);
    const acceptedBy = personOf(this.reading, "");
    if (this.merged)
      this.step("landed", acceptedBy, time, [
        { type: "landed", revision, method: "push", commit, commits, acceptedBy },
      ]);
  }
}
