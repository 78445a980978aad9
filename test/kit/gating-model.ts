// People and an honest CI who use three projects at random. Each review adds one file, whose text is its version, and
// the build fails wherever a "bad" version is, or a change without one that it needs. Git says what is where; nothing here knows how the queue works.
import { expect } from "vitest";
import { listFiles, treeOf } from "../../lib/git/trees.ts";
import { orRefusal } from "./in-process.ts";

export class GatingModel {
  /** Each has its `local` project, `number`, `file`, `version`, the changes that it `needs`, and `isBad`. */
  changes = [];
  /** Versions that an accepter saw, and versions that Bob approved. */
  named = new Set();
  approved = new Set();
  passed = new Set();
  /** What CI has begun and not yet reported. */
  running = [];
  /** What has happened at least once. */
  seen = new Set();
  count = 0;

  constructor(locals, window) {
    Object.assign(this, { locals, window, tips: new Map(locals.map((local) => [local, local.tip()])) });
  }

  async versionsIn({ repo }, commit) {
    const files = [...(await listFiles(repo, await treeOf(repo, commit))).values()];
    return Promise.all(files.map(async ({ oid }) => String(await repo.objects.read(oid, "blob"))));
  }

  withNeeds(change) {
    const all = new Set([change]);
    for (const each of all) for (const needed of each.needs) if (!needed.hasLanded) all.add(needed);
    return [...all];
  }

  async push(change, isBad) {
    const { local, file, number } = change;
    const version = `${isBad ? "bad" : "good"}-${++this.count}`;
    const head = await local.commit(local.tip(), { [file]: version });
    Object.assign(change, { version, isBad });
    change.number = await local.submit("alice", head, number ? { review: number } : { new: true });
  }

  async accept(change, more) {
    const versions = this.withNeeds(change).map(({ version }) => version);
    if ((await orRefusal(change.local.accept(change.number, more))) instanceof Error) return;
    for (const version of versions) this.named.add(version);
  }

  /** CI reads git alone: every staged commit, each with the others of its set. */
  async startBuilds() {
    const staged = [];
    for (const local of this.locals) {
      const refs = await local.repo.refs.list("refs/landing", "refs/together");
      const setsOf = (number) =>
        [...refs.keys()].filter((ref) => ref.startsWith("refs/together/") && ref.endsWith(`/${number}`));
      const own = [...refs].filter(([ref]) => ref.startsWith("refs/landing/"));
      expect(own.length).toBeLessThanOrEqual(this.window);
      if (own.length > 1) this.seen.add("several at once");
      for (const [ref, commit] of own) {
        const sets = setsOf(ref.split("/")[2]).map((each) => each.split("/"));
        staged.push({ local, commit, together: sets[0]?.[2], behind: sets.flatMap((parts) => parts[4] ?? []) });
      }
    }
    for (const build of staged) {
      const isSame = ({ commit, together }) => commit === build.commit && together === build.together;
      if (this.running.some(isSame)) continue;
      this.running.push({ ...build, passes: await this.passes(build, staged) });
    }
    return staged.length > 0;
  }

  /** Each project is tested at the newest of its commits in the build's sets, or else at its tip. */
  async passes(build, staged) {
    const sets = [build.together, ...build.behind].filter(Boolean);
    const tested = [build, ...staged.filter(({ together }) => sets.includes(together))];
    if (build.behind.length > 0) this.seen.add("behind a set");
    const versions = [];
    for (const local of this.locals) {
      const commits = tested.filter((each) => each.local === local).map(({ commit }) => commit);
      const contents = await Promise.all([local.tip(), ...commits].map((commit) => this.versionsIn(local, commit)));
      versions.push(...contents.sort((a, b) => a.length - b.length).at(-1));
    }
    const present = this.changes.filter(({ version }) => versions.includes(version));
    return present.every(({ isBad, needs }) => !isBad && [...needs].every((each) => present.includes(each)));
  }

  /** Builds end in any order, and those that are outdated report too. */
  async endBuild(at) {
    const [{ local, commit, together, passes }] = this.running.splice(at % this.running.length, 1);
    if (passes) this.passed.add(commit);
    await local.report(commit, passes ? "success" : "failure", { together });
    await this.check();
  }

  verbs({ other, flag }, change, open) {
    const by = (user, proposal) => orRefusal(change.local.propose(user, change.number, proposal));
    const needed = open[other % open.length];
    return {
      open: async () => {
        const fresh = { local: this.locals[other % 3], file: `file-${++this.count}`, needs: new Set() };
        this.changes.push(fresh);
        await this.push(fresh, flag && other < 4);
        if (other % 4 !== 3) await this.approve(fresh);
      },
      amend: () => this.push(change, flag && other < 4),
      depend: async () => {
        if (!((await by("alice", { depends: [needed.local.nameOf(needed.number)] })) instanceof Error))
          change.needs.add(needed);
      },
      undepend: async () => {
        await by("alice", {
          removeDepends: [...change.needs].map(({ local, number }) => local.nameOf(number)),
          wip: false,
        });
        change.needs.clear();
      },
      approve: () => this.approve(change),
      accept: () => this.accept(change, { jump: flag && other < 3 }),
      whenReady: () => this.accept(change, { whenReady: true }),
      jump: () => by("mia", { jump: true }),
      release: () => by("mia", { release: true }),
      moveTarget: async () => {
        const { local } = change;
        const commit = await local.commit(local.tip(), { upstream: `upstream-${++this.count}` });
        this.tips.set(local, commit);
        await local.setRef("refs/heads/main", commit);
      },
      build: () => this.running.length > 0 && this.endBuild(other),
    };
  }

  async approve({ local, number, version }) {
    this.approved.add(version);
    await local.propose("bob", number, { vote: 1 });
  }

  async apply(step) {
    const open = this.changes.filter(({ hasLanded }) => !hasLanded).reverse();
    await this.verbs(step, open[step.pick % open.length], open)[open.length > 0 ? step.verb : "open"]();
    await this.check();
    await this.startBuilds();
  }

  async check() {
    const moved = this.locals.filter((local) => local.tip() !== this.tips.get(local));
    if (moved.length > 1) this.seen.add("landing across projects");
    for (const local of moved) {
      expect(this.passed, "the branch moved to a commit that passed").toContain(local.tip());
      this.tips.set(local, local.tip());
      const versions = (await this.versionsIn(local, local.tip())).filter((each) => /^(good|bad)/.test(each));
      for (const version of versions)
        expect([version.startsWith("good"), this.named.has(version), this.approved.has(version)], version).toEqual([
          true,
          true,
          true,
        ]);
      for (const change of this.changes) change.hasLanded ||= versions.includes(change.version);
    }
    for (const change of this.changes) {
      const { state, released, hold } = await change.local.stored(change.number);
      expect(state === "merged", "the record agrees with the branch").toBe(!!change.hasLanded);
      if (change.hasLanded) expect(this.withNeeds(change), "all that it needs has landed").toEqual([change]);
      if (/check failed/.test(released) && change.wasHeld) {
        this.seen.add("blame");
        // It was held for itself, or for a review that depends on it.
        const plans = this.changes.map((each) => this.withNeeds(each)).filter((plan) => plan.includes(change));
        const isSuspect = change.wasHeld.group ? plans.flat() : this.withNeeds(change);
        expect(
          isSuspect.some(({ isBad }) => isBad),
          "only what is bad is blamed",
        ).toBe(true);
      }
      change.wasHeld = hold;
    }
  }

  /** With CI at work and everyone content, every queue runs empty, and all that is good can land. */
  async finish() {
    const drain = async () => {
      for (let rounds = 0; await this.startBuilds(); rounds++) {
        expect(rounds, "the queues run empty").toBeLessThan(40);
        while (this.running.length > 0) await this.endBuild(this.running.length - 1);
      }
    };
    const open = () => this.changes.filter(({ hasLanded }) => !hasLanded);
    for (const change of open()) if (!change.hasLanded) await this.approve(change);
    await this.check();
    for (const change of open()) await this.accept(change);
    await this.check();
    await drain();
    expect(
      open().filter(({ wasHeld }) => wasHeld),
      "nothing is left waiting",
    ).toEqual([]);
    const good = () => open().filter((change) => this.withNeeds(change).every(({ isBad }) => !isBad));
    for (const change of good()) await this.accept(change);
    await drain();
    expect(good().map(({ file }) => file)).toEqual([]);
  }
}
