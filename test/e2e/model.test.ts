import fc from "fast-check";
import { expect, test } from "vitest";
import { identity, readCommit, writeCommit } from "../../lib/git/commits.ts";
import { editTree, fileEntry, treeOf } from "../../lib/git/trees.ts";
import { ReviewIndex } from "../../lib/index/review-index.ts";
import { createProject } from "../../lib/site/setup.ts";
import { gareth, git, startServer } from "../kit/programs.ts";
import { apiClient } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite();

const VERBS =
  "open open open stack revise comment reply vote reviewers tag edit depends abandon restore accept acceptPart acceptPart split combine fork rebase rebase suggest status".split(
    " ",
  );
const step = fc.record({
  verb: fc.constantFrom(...VERBS),
  user: fc.constantFrom("alice", "mia", "ada", "ada"),
  pick: fc.nat(),
  other: fc.nat(),
});

/** Sends verbs by the API, and keeps its own small account of what each accepted one must have done. */
class Run {
  model = new Map();
  count = 0;
  applied = new Set();

  constructor(project) {
    this.repo = project.repo;
    this.api = apiClient(() => `${site.url}/api/1/projects/${project.name}`, site.tokens);
  }

  async commit(parent, user, path = `file-${++this.count}`) {
    const author = identity({ name: user, email: `${user}@example.org` }, new Date(1.7e12 + ++this.count * 60_000));
    const tree = await editTree(this.repo, await treeOf(this.repo, parent), [
      [path, fileEntry(this.repo, `${this.count}\nsecond\n`)],
    ]);
    const oid = writeCommit(this.repo, {
      tree,
      parents: parent ? [parent] : [],
      author,
      committer: author,
      message: `Change ${path}\n`,
    });
    await this.repo.objects.flush();
    return oid;
  }

  async request({ verb, user, other }, review) {
    const tip = this.repo.refs.read("refs/heads/main");
    if (verb === "open" || !review)
      return ["/reviews", { target: "main", head: await this.commit(await this.commit(tip, user), user) }];
    const { head, commits } = review.revisions.at(-1);
    const { subject, parents } = await readCommit(this.repo, head);
    if (verb === "stack") return ["/reviews", { target: "main", new: true, head: await this.commit(head, user) }];
    if (verb === "revise")
      return [
        "/reviews",
        { target: "main", review: review.number, head: await this.commit(parents[0], user, subject.slice(7)) },
      ];
    const comments = (await this.api(`/reviews/${review.number}/comments`)).items;
    const comment = comments[other % comments.length];
    const proposals = {
      comment: { comments: [{ path: subject.slice(7), line: 1, body: "Hm", suggestion: `better ${other}` }] },
      reply: { comments: [{ replyTo: comment?.id ?? "none", body: "Done", resolved: true }] },
      suggest: { apply: [comments.findLast(({ suggestion }) => suggestion)?.id ?? "none"] },
      vote: { vote: (other % 4) - 1 },
      reviewers: { reviewers: ["bob"] },
      tag: { tags: [`tag-${other % 3}`] },
      edit: { title: `Title ${other}` },
      depends: { depends: [1 + (other % this.model.size)] },
      accept: { accept: true, withDependencies: true },
      acceptPart: { accept: true, withDependencies: true, upTo: commits[0] },
      split: { split: [commits[0]] },
      combine: { combine: review.dependsOn[0] ?? 1 },
      status: { statuses: [{ context: "build", state: "success" }] },
    };
    return [`/reviews/${review.number}/actions`, proposals[verb] ?? { [verb]: true }];
  }

  async apply(command) {
    const state = command.verb === "restore" ? "abandoned" : "open";
    const fitting = [...this.model.keys()].filter(
      (each) => command.other % 8 === 0 || this.model.get(each).state === state,
    );
    // Most reviews refuse some verbs, so one that has not worked yet is tried on each in turn.
    for (let at = 0; at === 0 || (at < fitting.length && !this.applied.has(command.verb)); at++) {
      await this.applyTo(fitting[(command.pick + at) % fitting.length] ?? 1, command);
    }
  }

  async applyTo(number, command) {
    const review = this.model.size > 0 ? await this.api(`/reviews/${number}`) : undefined;
    const [path, body] = await this.request(command, review);
    const journal = this.repo.refs.read("refs/reviews/journal");
    const { status, body: result } = await this.api.request(path, { as: command.user, body });
    expect(status, JSON.stringify([command, result])).toBeLessThan(500);
    if (status !== 200) return expect(this.repo.refs.read("refs/reviews/journal")).toBe(journal);
    this.applied.add(command.verb);
    for (const opened of result.opened) this.model.set(opened, { state: "open" });
    const expected = this.model.get(number);
    if (body.abandon || body.restore) expected.state = body.abandon ? "abandoned" : "open";
    if (body.combine) this.model.get(body.combine).state = "combined";
    if (body.title) expected.title = body.title;
    for (const [, landed] of result.messages.join("\n").matchAll(/review (\d+) landed/g))
      this.model.get(Number(landed)).state = "merged";
    if (body.vote)
      expect(result.review.votes).toContainEqual(
        expect.objectContaining({ user: command.user, value: body.vote, stale: false }),
      );
    if (command.verb === "accept") expect(expected.state).toBe("merged");
    return undefined;
  }
}

test("after random sequences of all verbs, a model, the primary, a mirror and a rebuilt index agree", async () => {
  const applied = new Set();
  for (const [at, commands] of fc
    .sample(fc.array(step, { minLength: 100, maxLength: 100 }), { seed: 4, numRuns: 1 })
    .entries()) {
    const project = await createProject(site.model, `model-${at}`);
    const run = new Run(project);
    for (const command of commands) await run.apply(command);
    run.applied.forEach((verb) => applied.add(verb));
    const { items } = await run.api("/reviews?limit=1000");
    expect(items.toReversed()).toMatchObject([...run.model.values()]);
    const rebuilt = new ReviewIndex(":memory:");
    expect((await rebuilt.list(project, { limit: 1000 })).items).toEqual(items);
    const mirror = `${site.root}/${project.name}.git`;
    await git(site.root, "clone", "-q", "--mirror", site.remote(project.name), mirror);
    await gareth("verify", mirror);
    const landed = await git(mirror, "rev-list", "--branches");
    const server = await startServer("--mirror", mirror);
    const copy = apiClient(() => `${server.url}/api/1/projects/${project.name}`);
    try {
      for (const { number, state } of items) {
        for (const path of [`/reviews/${number}`, `/reviews/${number}/comments`])
          expect(await copy(path)).toEqual(await run.api(path));
        if (state === "merged") expect(landed).toContain((await copy(`/reviews/${number}`)).revisions.at(-1).head);
      }
    } finally {
      await server.stop();
    }
  }
  expect(VERBS.filter((verb) => !applied.has(verb))).toEqual([]);
});
