import type { Actor, EventBody, RevisionRef } from "../../schemas/index.ts";
import { type Commit, parseCommit } from "../git/commits.ts";
import { placeOf } from "../review/describe.ts";
import { footersIn } from "../text/dependencies.ts";
import { anchorOf, ownWords } from "./gerrit-comments.ts";
import { footer, type GerritComment, type Update } from "./gerrit-notedb.ts";
import { isRebaseOf, titleAndDescription } from "./revisions.ts";
import { countIn, type Reading, sha1, type SourceStatus, type Step, timeOf } from "./source.ts";

/** The revision of another change that a commit is, if that change was still open at the time. */
export type OwnerOf = (commit: string, at: string) => Promise<RevisionRef | undefined>;

const LABEL = /^(-?)([\w-]+)(?:=([-+]?\d+))?(?:, \w+)?(?: (.*))?$/;

/** Turns one change's updates, given in order, into steps. */
export class Change {
  readonly steps: Step[] = [];
  readonly statuses: SourceStatus[] = [];
  private readonly patchSets = new Map<number, Commit>();
  private readonly comments = new Set<string>();
  private readonly roles = new Map<string, string>();
  private current = 0;
  private state = { status: "new", wip: false, topic: "", tags: [] as string[], title: "", description: "" };
  private owner: Actor | undefined;
  /** Events from before the first patch set that can be read wait for it. */
  private events: Step["events"] = [];
  /** Title, description and draft state at the first revision. */
  opening: { title: string; description: string; wip: boolean } | undefined;

  constructor(
    private readonly reading: Reading,
    private readonly number: number,
    private readonly ownerOf: OwnerOf,
  ) {}

  get label(): string {
    return `change ${this.number}`;
  }

  /** Where its updates leave it. */
  outcome(): { head: string; isAbandoned: boolean; dependsOn?: string[] } {
    const footers = [...this.patchSets.values()].map(({ message }) => footersIn(message));
    return {
      head: this.patchSets.get(this.current)!.oid,
      isAbandoned: this.state.status === "abandoned",
      dependsOn: footers.flat().length > 0 ? footers.at(-1) : undefined,
    };
  }

  async add(update: Update, position: number): Promise<void> {
    const { name, email, time } = update.commit.author;
    const actor = this.person(`${name} <${email}>`);
    const at = timeOf(time);
    const named = countIn(parseInt(footer(update, "patch-set") ?? ""));
    const source = `${this.number}/${position}`;
    this.owner ??= actor;
    let words = ownWords(update.message, (account) => this.account(account).name);
    if (await this.revise(update, { patchSet: named, at, words })) words = "";
    this.edit(update);
    this.changeReviewers(update);
    this.vote(update, { patchSet: named, actor, at });
    const status = footer(update, "status")?.toLowerCase().replace("draft", "new") ?? this.state.status;
    const isReason = status !== this.state.status && status !== "merged";
    if (words && !isReason) {
      const id = `m${sha1(source).slice(0, 11)}`;
      this.emit({ type: "commented", id, revision: this.revisionFor(named), body: words });
    }
    for (const comment of update.comments) this.comment(comment);
    for (let count = 0; count < update.unreadableNotes; count++)
      this.reading.tally.leaveOut("notes of inline comments that are missing or not JSON", this.label);
    if (this.current === 0) return;
    this.changeStatus(status, actor, words || undefined);
    if (this.steps.length === 0) this.settleEarlyEvents(actor);
    if (this.events.length > 0)
      this.steps.push({ source, actor: this.steps.length === 0 ? this.owner : actor, at, events: this.events });
    this.events = [];
  }

  private settleEarlyEvents(actor: Actor): void {
    this.events.sort((a, b) => Number(b.body.type === "revised") - Number(a.body.type === "revised"));
    for (const event of this.events) {
      event.actor ??= actor;
      if ("revision" in event.body) event.body.revision = this.current;
    }
  }

  private emit(body: EventBody, actor?: Actor, at?: string): void {
    this.events.push({ body, actor, at });
  }

  /** An identity is "Gerrit User 7 <7@server-id>". Any other is the server itself, or someone without an account. */
  private person(identity: string): Actor {
    const [, name = "", email = ""] = /^([^<]*)<([^>]*)>/.exec(identity) ?? [];
    const id = /^(\d+)@/.exec(email)?.[1];
    return id ? this.account(id, name.trim()) : this.reading.people.actor(email || "server", { name, email });
  }

  private account(id: string, name = ""): Actor {
    return this.reading.people.actor(id, { name: name || `Gerrit User ${id}` });
  }

  private revisionFor(patchSet: number): number {
    return this.patchSets.has(patchSet) ? patchSet : this.current;
  }

  private async revise(
    update: Update,
    { patchSet, at, words }: { patchSet: number; at: string; words: string },
  ): Promise<boolean> {
    const { repo, tally } = this.reading;
    const head = footer(update, "commit");
    if (!head || this.patchSets.get(patchSet)?.oid === head) return false;
    const object = await repo.objects.find(head, { keep: false });
    if (object?.type !== "commit" || patchSet <= this.current) {
      const why = patchSet <= this.current ? "patch sets out of order" : "patch sets whose commit is missing";
      tally.leaveOut(why, `${this.label},${patchSet}`);
      return false;
    }
    const commit = parseCommit(head, object.content);
    const previous = this.patchSets.get(this.current);
    const [base = null, ...others] = commit.parents;
    const owners = await Promise.all(commit.parents.map((parent) => this.ownerOf(parent, at)));
    this.emit({
      type: "revised",
      revision: patchSet,
      head,
      base,
      otherBases: others.length > 0 ? others : undefined,
      commits: [head],
      restsOn: owners.filter((owner): owner is RevisionRef => !!owner && owner.review !== this.number),
      kind: previous && (await isRebaseOf(repo, previous, commit)) ? "rebase" : "change",
      message: words || undefined,
    });
    this.patchSets.set((this.current = patchSet), commit);
    const text = titleAndDescription(commit.message);
    const changed = (key: keyof typeof text): string | undefined =>
      text[key] === this.state[key] ? undefined : text[key];
    if (!previous) this.opening = { ...text, wip: (this.state.wip ||= footer(update, "work-in-progress") === "true") };
    else if ((changed("title") ?? changed("description")) !== undefined)
      this.emit({ type: "edited", title: changed("title"), description: changed("description") });
    Object.assign(this.state, text);
    return true;
  }

  private edit(update: Update): void {
    const { state } = this;
    const wip = (footer(update, "work-in-progress") ?? String(state.wip)) === "true";
    const topic = footer(update, "topic") ?? state.topic;
    const tags =
      footer(update, "hashtags")
        ?.split(",")
        .map((tag) => tag.trim())
        .filter(Boolean) ?? state.tags;
    if (wip !== state.wip) this.emit({ type: "edited", wip });
    if (topic !== state.topic) this.emit({ type: "edited", series: topic });
    const added = tags.filter((tag) => !state.tags.includes(tag));
    const removed = state.tags.filter((tag) => !tags.includes(tag));
    if (added.length + removed.length > 0) this.emit({ type: "tagged", added, removed });
    Object.assign(state, { wip, topic, tags });
  }

  private changeReviewers({ footers }: Update): void {
    const [reviewers, cc, removed] = ["reviewer", "cc", "removed"].map((role) => {
      const users = [...(footers.get(role) ?? []), ...(footers.get(`${role}-email`) ?? [])]
        .map((identity) => this.person(identity.includes("<") ? identity : `<${identity}>`).user)
        .filter((user) => user !== this.owner?.user && this.roles.get(user) !== role);
      for (const user of users) this.roles.set(user, role);
      return users.length > 0 ? users : undefined;
    });
    if (reviewers || cc || removed) this.emit({ type: "reviewers-changed", reviewers, cc, removed });
  }

  /** Code-Review is a vote. Any other label is a status on the patch set, under the label's name. */
  private vote({ footers }: Update, { patchSet, actor, at }: { patchSet: number; actor: Actor; at: string }): void {
    for (const line of [...(footers.get("copied-label") ?? []), ...(footers.get("label") ?? [])]) {
      const [, removal, label, score = "0", identity] = LABEL.exec(line) ?? [];
      if (label === "SUBM") continue;
      if (!label || !this.patchSets.has(patchSet)) {
        this.reading.tally.leaveOut("votes that are unreadable or on a missing patch set", this.label);
        continue;
      }
      const voter = identity?.includes("<") ? this.person(identity) : actor;
      const value = removal ? 0 : Math.max(-2, Math.min(2, Number(score)));
      if (label === "Code-Review") this.emit({ type: "voted", revision: patchSet, value }, voter);
      else {
        const state = value > 0 ? "success" : value < 0 ? "failure" : "pending";
        this.statuses.push({ commit: this.patchSets.get(patchSet)!.oid, context: label, state, actor: voter, at });
      }
    }
  }

  private comment(comment: GerritComment): void {
    const { tally } = this.reading;
    const commit = this.patchSets.get(comment.patchSet);
    const replyTo = this.comments.has(comment.parent) ? comment.parent : undefined;
    const anchor = commit && !replyTo ? anchorOf(comment, commit) : undefined;
    const unplaced = !replyTo && !anchor && comment.path !== "/PATCHSET_LEVEL";
    if (unplaced) tally.adapt("comments on a missing patch set or a merge list, kept on the whole review", this.label);
    if (comment.parent && !replyTo) tally.adapt("replies to a missing comment, kept as new threads", this.label);
    const id =
      comment.id && !this.comments.has(comment.id) ? comment.id : `c${sha1(JSON.stringify(comment)).slice(0, 11)}`;
    this.comments.add(id);
    const where = unplaced ? `On ${placeOf(comment)} of patch set ${comment.patchSet}:\n\n` : "";
    const revision = this.revisionFor(comment.patchSet);
    this.emit(
      {
        type: "commented",
        id,
        revision,
        body: where + comment.message,
        anchor,
        replyTo,
        resolved: !comment.unresolved,
      },
      comment.account ? this.account(comment.account) : undefined,
      comment.at,
    );
  }

  private changeStatus(status: string, acceptedBy: Actor, reason: string | undefined): void {
    if (status === this.state.status || this.state.status === "merged") return;
    const commit = this.patchSets.get(this.current)!.oid;
    if (status === "merged")
      this.emit({ type: "landed", revision: this.current, method: "merge", commit, commits: [commit], acceptedBy });
    else if (status === "abandoned") this.emit({ type: "abandoned", reason });
    else if (status === "new") this.emit({ type: "restored", name: "", reason });
    else return;
    this.state.status = status;
  }
}
