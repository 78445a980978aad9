// People who use a project at random, with their own account of what each saw, wrote and objected to. It shares no
// reasoning with the product: each commit adds one file of one line, and git says which lines are where.
import { expect } from "vitest";
import { readCommit } from "../../lib/git/commits.ts";
import { readFile } from "../../lib/git/trees.ts";
import { orRefusal } from "./in-process.ts";
import { git } from "./programs.ts";

const MAINTAINERS = ["mia", "max"];

/**
 * A line of code is `code-<file>-<version>-<who wrote it>`, and its removal `undo-` and the same. A title or a message
 * holds `words-<count>`.
 */
const tokensIn = (text) => text.replace(/^-code-/gm, "undo-").match(/\b((code|undo)-\d+-\d+-\w+|words-\d+)/g) ?? [];
/** What is seen or approved is so for one branch. */
const on = (branch, tokens) => tokens.map((token) => `${branch} ${token}`);
const otherThan = (branch) => (branch === "main" ? "stable" : "main");
const fileOf = (line) => `file-${line.split("-")[1]}`;
const writerOf = (line) => line.split("-")[3];
const isCode = (token) => token.startsWith("code-");

const hasSeveralCommits = ({ revisions }) => revisions.at(-1).commits.length > 1;
/** Which reviews a verb has a chance with. */
const SUITS = {
  split: hasSeveralCommits,
  acceptPart: hasSeveralCommits,
  combine: ({ dependsOn }) => dependsOn.length > 0,
  undepend: ({ declared }) => declared.length > 0,
  release: ({ hold }) => hold !== undefined,
};

export class ApprovalModel {
  count = 0;
  /** By "<user> <review>": the revision, plan and tokens that the user saw last. */
  looks = new Map();
  approvals = [];
  accepts = [];
  /** Each has the `lines` that must not land, and the `user` or `thread` that can lift it. */
  objections = [];
  /** The verbs that took effect, and "landing" once anything has landed on main. */
  applied = new Set();

  constructor(local) {
    this.local = local;
    this.checked = { main: local.tip(), stable: local.tip("stable") };
  }

  git(...args) {
    return git(this.local.repo.gitDir, ...args);
  }

  async reviews() {
    const headers = [];
    for (let meta; (meta = this.local.repo.refs.read(`refs/reviews/${headers.length + 1}/meta`));) {
      headers.push(JSON.parse(await readFile(this.local.repo, meta, "review.json")));
    }
    return headers;
  }

  async linesOf(commits) {
    return tokensIn(await this.git("show", "--format=", "-U0", ...commits));
  }

  latestLines({ revisions }) {
    return this.linesOf(revisions.at(-1).commits);
  }

  /** Reads the review and its preview, as the page shows them. */
  async look(user, { number, revisions }, all) {
    const preview = await this.local.preview(number, user);
    const tokensOf = async ({ target, title, squashMessage, revisions }) =>
      on(
        target,
        tokensIn(
          `${title} ${squashMessage}\n${await this.git("show", "--format=%B", "-U0", ...revisions.at(-1).commits)}`,
        ),
      );
    const planned = await Promise.all(preview.reviews.map((each) => tokensOf(all[each - 1])));
    const look = {
      revision: revisions.length,
      plan: preview.id,
      own: await tokensOf(all[number - 1]),
      all: planned.flat(),
    };
    this.looks.set(`${user} ${number}`, look);
    return look;
  }

  async lastLook(user, review, all) {
    return this.looks.get(`${user} ${review.number}`) ?? this.look(user, review, all);
  }

  /** Resolves to undefined after a refusal, which must have changed nothing. */
  async attempt(work) {
    const journal = this.local.repo.refs.read("refs/reviews/journal");
    const result = await orRefusal(work());
    if (!(result instanceof Error)) return result;
    expect(this.local.repo.refs.read("refs/reviews/journal")).toBe(journal);
    return undefined;
  }

  propose(user, { number }, proposal) {
    return this.attempt(() => this.local.propose(user, number, proposal));
  }

  submit(user, head, options) {
    return this.attempt(() => this.local.submit(user, head, options));
  }

  newCommit(user, parent) {
    const file = ++this.count;
    return this.local.commit(parent, { [`file-${file}`]: `code-${file}-0-${user}\n` }, { by: user });
  }

  /** An objection to a line is one to its later versions too. */
  async amended(user, head) {
    const { parents, author, message } = await readCommit(this.local.repo, head);
    const [line] = await this.linesOf([head]);
    const next = `code-${line.split("-")[1]}-${++this.count}-${user}`;
    for (const { lines } of this.objections) if (lines.has(line)) lines.add(next);
    return this.local.commit(
      parents[0],
      { [fileOf(line)]: `${next}\n` },
      { by: user, author, message: message.trim() },
    );
  }

  /** An objection binds the code from now on. It does not reach back to other reviews that had the code before. */
  async object(review, all, lines, lifter) {
    const others = all.filter(
      ({ number, state }) => number !== review.number && state !== "combined" && number !== review.splitFrom,
    );
    const commits = others.flatMap(({ revisions }) => revisions.flatMap((each) => each.commits));
    const elsewhere = commits.length > 0 ? await this.linesOf(commits) : [];
    this.objections.push({
      ...lifter,
      review: review.number,
      lines: new Set(lines.filter((line) => !elsewhere.includes(line))),
    });
  }

  async vote(user, review, all, value) {
    const { revision, plan, own } = await this.lastLook(user, review, all);
    if (!(await this.propose(user, review, { vote: value, revision, plan }))) return false;
    const lines = await this.latestLines(review);
    const files = lines.map(fileOf);
    const isAbout = (objection) =>
      objection.review === review.number || [...objection.lines].some((line) => files.includes(fileOf(line)));
    if (value === -2) await this.object(review, all, lines, { user });
    else this.objections = this.objections.filter((objection) => objection.user !== user || !isAbout(objection));
    if (value === 2) this.approvals.push({ user, tokens: own });
    return true;
  }

  /** With the plan's id as pages do, or with only the revision as a push does, which names no words. */
  async accept(user, review, all, { byPlan, ...options }) {
    const { revision, plan, all: seen } = await this.lastLook(user, review, all);
    const beneath = byPlan
      ? []
      : tokensIn(await this.git("log", "--format=", "-p", "-U0", review.revisions[revision - 1].head));
    const proposal = { accept: true, withDependencies: true, revision, plan: byPlan ? plan : undefined, ...options };
    if (!(await this.propose(user, review, proposal))) return false;
    this.accepts.push({ user, tokens: [...seen, ...on(review.target, beneath)], anyWords: !byPlan });
    return true;
  }

  async passChecks() {
    const candidates = (await this.git("for-each-ref", "--format=%(objectname)", "refs/landing"))
      .split("\n")
      .filter(Boolean);
    const statuses = candidates.map((commit) => ({ commit, context: "build", state: "success" }));
    return statuses.length > 0 && this.propose("max", { number: 1 }, { statuses });
  }

  /** Whoever changes a review sees what they did, and so looks again before they decide. */
  async reshape(user, work) {
    for (const key of this.looks.keys()) if (key.startsWith(`${user} `)) this.looks.delete(key);
    return work;
  }

  verbs({ other, flag }, review, all) {
    const { head, commits } = review?.revisions.at(-1) ?? {};
    const owner = review?.owner.user;
    const maintainer = MAINTAINERS[other % 2];
    const anyone = ["alice", "bob", "alice", "mia"][other % 4];
    const steward = flag ? owner : maintainer;
    const neighbour = all[other % all.length]?.number;
    const by = (user, proposal) => this.reshape(user, this.propose(user, review, proposal));
    const push = (user, commit, options) =>
      this.reshape(user, this.submit(user, commit, { target: review?.target ?? "main", ...options }));
    return {
      open: async () => {
        const first = await this.newCommit(anyone, this.local.tip());
        return push(anyone, flag ? await this.newCommit(anyone, first) : first, { new: true, target: "main" });
      },
      stack: async () => push(anyone, await this.newCommit(anyone, head), { new: true }),
      append: async () => push(steward, await this.newCommit(steward, head), { review: review.number }),
      amend: async () => push(flag ? owner : anyone, await this.amended(flag ? owner : anyone, head), {}),
      again: async () => push(anyone, flag ? head : await this.amended(anyone, head), { new: true }),
      moveTarget: async () => {
        const commit = await this.local.commit(this.local.tip(), { [`upstream-${++this.count}`]: "upstream\n" });
        await this.local.setRef("refs/heads/main", commit);
        this.checked.main = commit;
        return true;
      },
      retitle: () => by(owner, { title: `words-${++this.count}` }),
      squashMessage: () => by(owner, { squashMessage: `words-${++this.count}` }),
      depend: () => by(owner, { depends: [neighbour] }),
      undepend: () => by(owner, { removeDepends: review.declared, depends: flag ? [neighbour] : [] }),
      abandon: () => by(owner, { abandon: true }),
      restore: () => by(owner, { restore: true }),
      split: () => by(steward, { split: [commits[0]] }),
      combine: () => by(steward, { combine: review.dependsOn[0] ?? neighbour }),
      fork: () => by(anyone, { fork: true }),
      rebase: () => by(steward, { rebase: flag || "stack" }),
      retarget: () => by(steward, { target: otherThan(review.target), withDependencies: other < 4 }),
      pushElsewhere: async () =>
        push(owner, flag ? head : await this.amended(owner, head), {
          review: review.number,
          target: otherThan(review.target),
        }),
      askBackport: () => by(anyone, { backport: [otherThan(review.target)], backportSeries: flag }),
      backport: () => by(anyone, { backport: [otherThan(review.target)], backportCommits: flag ? [head] : undefined }),
      revert: () => by(anyone, { revert: true }),
      reword: () =>
        by(steward, { reword: [{ commit: commits[other % commits.length], message: `words-${++this.count}` }] }),
      applySuggestion: async () => {
        const [line] = await this.linesOf([commits[other % commits.length]]);
        if (!line || !isCode(line)) return false;
        const suggestion = `code-${line.split("-")[1]}-${++this.count}-${steward}`;
        const ids = await this.propose("bob", review, { comments: [{ path: fileOf(line), line: 1, suggestion }] });
        for (const { lines } of this.objections) if (lines.has(line)) lines.add(suggestion);
        return ids && by(steward, { apply: ids });
      },
      correct: async () => {
        const thread = this.objections.find((objection) => objection.thread)?.thread ?? "none";
        const ids = await this.propose("bob", review, {
          comments: [flag ? { withdraw: thread } : { edit: thread, body: "How?" }],
        });
        if (ids && flag) this.objections = this.objections.filter((objection) => objection.thread !== thread);
        return ids;
      },
      release: () => by(maintainer, { release: true }),
      look: () => Promise.all(MAINTAINERS.map((user) => this.look(user, review, all))),
      approve: () => this.vote(maintainer, review, all, 2),
      veto: () => this.vote("max", review, all, -2),
      thread: async () => {
        const [line] = await this.linesOf([commits[other % commits.length]]);
        const ids = await this.propose("bob", review, { comments: [{ path: fileOf(line), line: 1, body: "Why?" }] });
        if (ids) await this.object(review, all, [line], { thread: ids[0] });
        return ids;
      },
      resolve: async () => {
        const thread = this.objections.find((objection) => objection.thread)?.thread ?? "none";
        const ids = await this.propose("bob", review, { comments: [{ replyTo: thread, resolved: true }] });
        if (ids) this.objections = this.objections.filter((objection) => objection.thread !== thread);
        return ids;
      },
      accept: () => this.accept(maintainer, review, all, { byPlan: flag }),
      acceptPart: () => this.accept(maintainer, review, all, { byPlan: flag, upTo: commits[0] }),
      acceptRebased: () => this.accept(maintainer, review, all, { byPlan: flag, rebase: true }),
      acceptRestored: () =>
        this.looks.has(`${maintainer} ${review.number}`) &&
        this.accept(maintainer, review, all, { byPlan: flag, restore: true }),
      passChecks: () => this.passChecks(),
      /** Mia reads and approves all that is open, which leaves the looks of Max as old as they were. */
      approveAll: async () => {
        for (const each of all.filter(({ state }) => state === "open")) {
          await this.look("mia", each, all);
          await this.vote("mia", each, all, 2);
        }
        return true;
      },
    };
  }

  async apply(step) {
    const all = await this.reviews();
    const state = /restore/i.test(step.verb) ? "abandoned" : /^(backport|revert)/.test(step.verb) ? "merged" : "open";
    const fitting = all.filter((review) => review.state === state && (SUITS[step.verb]?.(review) ?? true)).reverse();
    const review = fitting[step.pick % fitting.length];
    const verb = all.some((each) => each.state === "open") || review ? step.verb : "open";
    if (!review && verb !== "open") return;
    if (await this.verbs(step, review, all)[verb]()) this.applied.add(verb);
    for (const branch of ["main", "stable"]) await this.check(branch);
  }

  /** What has reached the target since the last step, and who the notes say accepted it. */
  async check(branch) {
    const tip = this.local.tip(branch);
    const range = `${this.checked[branch]}..${tip}`;
    if (this.checked[branch] === tip) return;
    this.checked[branch] = tip;
    this.applied.add(branch === "main" ? "landing" : "landing elsewhere");
    if (branch === "stable") expect(await this.git("ls-tree", "--name-only", tip)).not.toContain("upstream");
    for (const commit of (await this.git("rev-list", range)).split("\n")) {
      const note = JSON.parse(await this.git("notes", "--ref=reviews", "show", commit));
      const accepter = note.acceptedBy.user;
      for (const token of tokensIn(await this.git("show", "--format=%B", "-U0", commit))) {
        const [here] = on(branch, [token]);
        const named = this.accepts.some(
          ({ user, tokens, anyWords }) =>
            user === accepter && (tokens.includes(here) || (anyWords && token.startsWith("words"))),
        );
        expect(named, `${token} landed, and ${accepter} named it`).toBe(true);
        const voters = this.approvals.filter(({ tokens }) => tokens.includes(here)).map(({ user }) => user);
        expect(voters, `${token} landed, and a vote covered it`).not.toEqual([]);
        if (!isCode(token)) continue;
        expect(
          voters.filter((user) => user !== writerOf(token)),
          `${token} landed, and not on its writer's own vote`,
        ).not.toEqual([]);
        expect(accepter, `${token} landed, and its writer did not accept it`).not.toBe(writerOf(token));
        const standing = this.objections
          .filter(({ lines }) => lines.has(token))
          .map(({ user }) => (user ? "veto" : "thread"));
        expect(standing, `${token} landed, and no objection was lost`).toEqual([]);
      }
    }
  }
}
