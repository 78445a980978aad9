import { rmSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, onTestFinished } from "vitest";
import { OPERATOR } from "../../lib/access/caller.ts";
import { act } from "../../lib/actions/act.ts";
import { propose } from "../../lib/actions/propose.ts";
import { pushDirectly } from "../../lib/actions/push-directly.ts";
import { reportStatus } from "../../lib/actions/report-status.ts";
import { submit } from "../../lib/actions/submit.ts";
import { identity, writeCommit } from "../../lib/git/commits.ts";
import { Repository } from "../../lib/git/repository.ts";
import { editTree, fileEntry, treeOf } from "../../lib/git/trees.ts";
import { Refusal } from "../../lib/refusal.ts";
import { addUser, createProject, initSite } from "../../lib/site/setup.ts";
import { readReview } from "../../lib/store/reviews.ts";
import { previewLanding } from "../../lib/views/preview.ts";
import { reviewView } from "../../lib/views/review.ts";
import { git, temporaryFolder } from "./programs.ts";

const USERS = { alice: [], bob: [], mia: ["maintainers"], max: ["maintainers"], ada: ["admins"] };

let mirrors = 0;

/** How many cases a property test tries: a few, or with GARETH_RUNS=<count> that many, from GARETH_SEED. */
export function propertyRuns(usual, seed) {
  return { numRuns: Number(process.env.GARETH_RUNS ?? usual), seed: Number(process.env.GARETH_SEED ?? seed) };
}

/** Resolves to what the work gives, or to its refusal. Any other error is thrown. */
export const orRefusal = (work) => work.catch((error) => (error instanceof Refusal ? error : Promise.reject(error)));

/** A project whose verbs are called as functions, with no server and no hook. */
export class LocalProject {
  clock = 1_700_000_000;

  constructor(project) {
    this.project = project;
    this.repo = project.repo;
  }

  async as(user, verbs) {
    const caller = user ? await this.project.site.user(user) : OPERATOR;
    return (await act({ project: this.project, caller }, verbs)).value;
  }

  /** Writes a commit. Null removes a file, and `fields` replace any of the commit's own. */
  async commit(
    parent,
    files,
    { by = "alice", message = `Change ${Object.keys(files).join(" and ")}`, ...fields } = {},
  ) {
    const edits = Object.entries(files).map(([path, text]) => [
      path,
      text === null ? null : fileEntry(this.repo, text),
    ]);
    const tree = await editTree(this.repo, await treeOf(this.repo, parent), edits);
    const author = identity({ name: by, email: `${by}@example.org` }, new Date((this.clock += 60) * 1000));
    const parents = parent ? [parent] : [];
    const oid = writeCommit(this.repo, {
      tree,
      parents,
      author,
      committer: author,
      message: `${message}\n`,
      ...fields,
    });
    await this.repo.objects.flush();
    return oid;
  }

  tip(branch = "main") {
    return this.repo.refs.read(`refs/heads/${branch}`);
  }

  setRef(ref, commit) {
    return this.as(undefined, (action) => pushDirectly(action, [{ ref, old: action.tx.ref(ref), new: commit }]));
  }

  async configure(settings, files = {}) {
    await this.setRef(
      "refs/meta/config",
      await this.commit(null, { "review.yaml": JSON.stringify(settings), ...files }),
    );
  }

  async submit(user, head, options = {}) {
    return (await this.as(user, (action) => submit(action, { target: "main", head, ...options }))).number;
  }

  propose(user, number, proposal) {
    return this.as(user, (action) => propose(action, number, proposal));
  }

  /** A copy with only what its refs reach. */
  async mirror() {
    const path = join(this.project.site.dir, "..", `mirror-${++mirrors}.git`);
    await git(".", "clone", "-q", "--mirror", "--no-local", this.repo.gitDir, path);
    const repo = new Repository(path);
    onTestFinished(() => repo.close());
    return repo;
  }

  async accept(number, more = {}) {
    const plan = (await this.review(number)).plan;
    return this.propose("mia", number, { accept: true, withDependencies: true, plan, ...more });
  }

  stored(number) {
    return readReview(this.repo, number);
  }

  nameOf(number) {
    return `${this.project.name}#${number}`;
  }

  candidate(number) {
    return this.repo.refs.read(`refs/landing/${number}`);
  }

  /** Reports the check "build" on a commit, or on the one that a review has staged. */
  report(which, state, more = {}) {
    const commit = typeof which === "number" ? this.candidate(which) : which;
    return this.as("max", (action) => reportStatus(action, commit, { context: "build", state, ...more }));
  }

  async review(number, user = "mia") {
    const viewer = await this.project.site.user(user);
    return reviewView(this.project, await readReview(this.repo, number), { viewer });
  }

  async preview(number, user = "mia") {
    return previewLanding(this.project, await readReview(this.repo, number), await this.project.site.user(user));
  }
}

/** One site for a file's tests, where Alice and Bob contribute, Mia and Max maintain and Ada administers. Returns a maker of projects. */
export function useLocalSite() {
  const root = temporaryFolder();
  let site;
  let count = 0;
  beforeAll(async () => {
    site = await initSite(join(root, "site"));
    for (const [user, groups] of Object.entries(USERS))
      await addUser(site, { user, name: user, email: `${user}@example.org` }, groups);
  });
  afterAll(() => {
    site.close();
    rmSync(root, { recursive: true, force: true });
  });
  return async ({ files = undefined, settings = undefined } = {}) => {
    const local = new LocalProject(await createProject(site, `project-${++count}`));
    if (files) await local.setRef("refs/heads/main", await local.commit(null, files));
    if (settings) await local.configure(settings);
    return local;
  };
}
