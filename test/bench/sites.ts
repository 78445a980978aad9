import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { identity, writeCommit } from "../../lib/git/commits.ts";
import { packObjects, packRefs } from "../../lib/git/housekeeping.ts";
import { editTree, fileEntry } from "../../lib/git/trees.ts";
import { addUser, createProject, initSite } from "../../lib/site/setup.ts";
import { lastEntry, writeEntry } from "../../lib/store/journal.ts";
import { JOURNAL_REF } from "../../lib/store/layout.ts";
import { Transaction } from "../../lib/store/transaction.ts";

const WORDS =
  "parser lexer cache index loader queue socket buffer render layout token scope vector branch symbol frame".split(" ");
const USERS = ["alice", "bob", "mia", ...Array.from({ length: 47 }, (_, at) => `user${at}`)];
const BRANCH_COMMITS = 500;
/** As on large Gerrit sites, most reviews are closed. */
const OPEN_SHARE = 0.05;

const actorOf = (user) => ({ user, name: user, email: `${user}@example.org` });

export function seededRandom(seed) {
  return () => (seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

/** Writes what transactions write, but keeps the refs in memory and packs them once, which is many times faster. */
class Builder {
  random = seededRandom(1);
  refs = new Map();
  names = [];

  constructor(site, repo, entry) {
    Object.assign(this, { site, repo, entry });
  }

  pick(list) {
    return list[Math.floor(this.random() * list.length)];
  }

  async commit({ parent, path, subject, user, time }) {
    const text = Array.from(
      { length: 20 },
      (_, line) => `int ${line % 5 ? WORDS[line % 16] : this.pick(WORDS)}_${line} = ${line % 7 ? line : time};\n`,
    ).join("");
    const tree = await editTree(this.repo, parent?.tree ?? null, [[path, fileEntry(this.repo, text)]]);
    const author = identity(actorOf(user), new Date(time * 1000));
    return {
      tree,
      oid: writeCommit(this.repo, {
        tree,
        parents: parent ? [parent.oid] : [],
        author,
        committer: author,
        message: `${subject}\n`,
      }),
    };
  }

  async transact(user, work) {
    const tx = new Transaction(this.repo, actorOf(user), this.entry);
    const moved = new Map();
    tx.ref = (name) => moved.get(name) ?? this.refs.get(name) ?? null;
    tx.setRef = (name, value) => {
      Transaction.prototype.setRef.call(tx, name, value);
      return moved.set(name, value);
    };
    await work(tx);
    const { entry, summary } = await tx.finish();
    this.entry = writeEntry(this.repo, entry, { parent: this.entry.oid, summary, key: this.site.secrets.signingKey() });
    for (const change of entry.refs) this.refs.set(change.ref, change.new);
    this.names.push(...entry.names);
  }

  /** Three revisions and ten events. */
  async review(tx, base, time) {
    const owner = tx.actor.user;
    const reviewer = this.pick(USERS);
    const path = this.path();
    const title = `Speed up the ${this.pick(WORDS)} ${this.pick(WORDS)} case${tx.seq}`;
    const by = (user, minutes) => ({ actor: actorOf(user), at: new Date((time + minutes * 60) * 1000).toISOString() });
    const review = tx.create({ title, description: "", target: "main", name: `change-${tx.seq}` }, by(owner, 0));
    for (const revision of [1, 2, 3]) {
      const { oid } = await this.commit({ parent: base, path, subject: title, user: owner, time: time + revision });
      tx.append(
        review,
        { type: "revised", revision, head: oid, base: base.oid, commits: [oid], restsOn: [], kind: "change" },
        by(owner, revision),
      );
      const anchor = { commit: oid, scope: "review", path, side: "new", line: revision };
      const body = `Could the ${this.pick(WORDS)} share this with the ${this.pick(WORDS)}?`;
      tx.append(
        review,
        { type: "commented", id: `c${tx.seq}r${revision}`, revision, body, anchor },
        by(reviewer, revision),
      );
      if (revision > 1) tx.append(review, { type: "voted", revision, value: 1 }, by(reviewer, revision));
      if (revision === 3 && this.random() > OPEN_SHARE) tx.append(review, { type: "abandoned" }, by(owner, 4));
      await tx.endAction(review.number);
    }
  }

  path() {
    return `${this.pick(WORDS.slice(0, 8))}/${this.pick(WORDS)}.c`;
  }

  async fill(count) {
    const history = [];
    for (let at = 0; at < BRANCH_COMMITS; at++) {
      history.push(
        await this.commit({
          parent: history.at(-1),
          path: this.path(),
          subject: `Step ${at}`,
          user: "mia",
          time: 1.5e9 + at,
        }),
      );
    }
    await this.transact("mia", async (tx) => tx.setRef("refs/heads/main", history.at(-1).oid));
    for (let at = 0; at < count; at++) {
      await this.transact(this.pick(USERS), (tx) =>
        this.review(tx, history[Math.floor((at / count) * BRANCH_COMMITS)], 1.6e9 + at * 600),
      );
      if (at % 2000 === 0) await this.repo.objects.flush();
    }
    await this.repo.objects.flush();
    const lines = [...this.refs.keys()].sort().map((ref) => `${this.refs.get(ref)} ${ref}\n`);
    writeFileSync(
      join(this.repo.gitDir, "packed-refs"),
      `# pack-refs with: peeled fully-peeled sorted \n${lines.join("")}`,
    );
    await this.repo.run(["update-ref", JOURNAL_REF, this.entry.oid]);
    for (const name of this.names) await this.repo.refs.point(name.ref, name.new);
  }
}

/**
 * A site whose project "big" has this many reviews, the same from one seed. It is kept in the temporary folder between
 * runs, and benchmarks add a few reviews to it. Alice and Bob contribute; Mia maintains.
 */
export async function seededSite(count) {
  const dir = join(tmpdir(), "gareth-bench", String(count));
  const ready = join(dir, "tokens.json");
  if (!existsSync(ready)) {
    console.log(`building a site of ${count} reviews in ${dir}`);
    rmSync(dir, { recursive: true, force: true });
    const site = await initSite(dir);
    const tokens = {};
    for (const user of USERS)
      tokens[user] = (await addUser(site, actorOf(user), user === "mia" ? ["maintainers"] : [])).token;
    const { repo } = await createProject(site, "big");
    await new Builder(site, repo, await lastEntry(repo)).fill(count);
    await packRefs(repo);
    await packObjects(repo);
    site.close();
    writeFileSync(ready, JSON.stringify(tokens));
  }
  return { dir, project: "big", repo: join(dir, "repos/big.git"), tokens: JSON.parse(readFileSync(ready, "utf8")) };
}
