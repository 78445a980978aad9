import { join } from "node:path";
import { writeCommit } from "../../lib/git/commits.ts";
import { createBare } from "../../lib/git/create.ts";
import { Repository } from "../../lib/git/repository.ts";
import { editTree, fileEntry, treeOf } from "../../lib/git/trees.ts";

let count = 0;

/** A repository as Gerrit or git-appraise would have written it. Each commit is a minute later than the last. */
export class Foreign {
  time = 1_500_000_000;
  refs = new Map();

  static async create(root) {
    const repo = await createBare(join(root, `foreign-${++count}.git`));
    return Object.assign(new Foreign(), { repo, dir: repo.gitDir });
  }

  async commit(parent, files, message, who = { name: "Dev", email: "dev@example.org" }) {
    const edits = Object.entries(files).map(([path, text]) => [path, fileEntry(this.repo, text)]);
    const tree = await editTree(this.repo, await treeOf(this.repo, parent ?? null), edits);
    const author = { ...who, time: (this.time += 60), zone: "+0000" };
    return writeCommit(this.repo, { tree, parents: parent ? [parent] : [], author, committer: author, message });
  }

  /** Commits on top of a ref. */
  async add(ref, files, message = "Change\n", who = undefined) {
    return this.refs.set(ref, await this.commit(this.refs.get(ref), files, message, who)).get(ref);
  }

  /** One update of a Gerrit change. `notes` has the comments of each patch set, by its commit. */
  update(change, account, { message = "", footers, notes = {} }) {
    const files = Object.entries(notes).map(([oid, note]) => [
      oid,
      Array.isArray(note) ? JSON.stringify({ comments: note }) : note,
    ]);
    const text = ["Update", message, footers.join("\n")].filter(Boolean).join("\n\n");
    const who = { name: `Gerrit User ${account}`, email: `${account}@server` };
    return this.add(changeRef(change, "meta"), Object.fromEntries(files), `${text}\n`, who);
  }

  upload(change, patchSet, commit, { account = 1, message = "", footers = [] } = {}) {
    this.refs.set(changeRef(change, patchSet), commit);
    const opening = patchSet === 1 ? [`Change-id: I${change}`, "Branch: refs/heads/main", "Status: new"] : [];
    return this.update(change, account, {
      message: [`Uploaded patch set ${patchSet}.`, message].filter(Boolean).join("\n\n"),
      footers: [`Patch-set: ${patchSet}`, ...opening, `Commit: ${commit}`, ...footers],
    });
  }

  /** Replaces git-appraise's note on a commit. A record is an object or a line. */
  note(kind, commit, records) {
    const lines = records.map((record) => (typeof record === "string" ? record : JSON.stringify(record)));
    return this.add(`refs/notes/devtools/${kind}`, { [commit]: `${lines.join("\n\n")}\n` });
  }

  async reopen(dir) {
    Object.assign(this, { repo: await Repository.open(dir), dir });
  }

  async save() {
    await this.repo.objects.flush();
    const input = [...this.refs].map(([ref, oid]) => `update ${ref} ${oid}\n`).join("");
    await this.repo.run(["update-ref", "--stdin"], { input });
    this.repo.close();
  }
}

export const changeRef = (change, last) => `refs/changes/${String(change % 100).padStart(2, "0")}/${change}/${last}`;

export const gerritUser = (account) => `Gerrit User ${account} <${account}@server>`;

export function gerritComment(uuid, account, { path = "a.c", patchSet = 1, ...fields } = {}) {
  const key = { uuid, filename: path, patchSetId: patchSet };
  return { key, author: { id: account }, side: 1, message: `Text of ${uuid}`, unresolved: true, ...fields };
}
