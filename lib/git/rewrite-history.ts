import type { Repository } from "./repository.ts";
import { MODE, readTree, type Tree, writeTree } from "./trees.ts";

export interface HistoryEdit {
  /** Returns the same text to leave a file as it is. */
  file(text: string, path: string): string;
  /** For commit messages, and for their authors' names and addresses. */
  words(text: string): string;
}

const FLUSH_EVERY = 2000;

/** Writes a line of Gareth's own commits again with edited text. What the edit leaves alone keeps its id. */
export async function rewriteHistory(repo: Repository, tip: string, edit: HistoryEdit): Promise<string> {
  const done = new Map<string, string>();
  const rewriteFile = async (oid: string, path: string): Promise<string> => {
    const text = (await repo.objects.read(oid, "blob", { keep: false })).toString();
    const edited = edit.file(text, path);
    return edited === text ? oid : repo.objects.write("blob", edited);
  };
  const rewriteTree = async (oid: string, prefix: string): Promise<string> => {
    const tree: Tree = new Map();
    let isChanged = false;
    for (const [key, entry] of await readTree(repo, oid, { keep: false })) {
      const path = prefix + Buffer.from(key, "latin1").toString();
      const known = `${entry.oid} ${path}`;
      if (!done.has(known))
        done.set(
          known,
          await (entry.mode === MODE.tree ? rewriteTree(entry.oid, `${path}/`) : rewriteFile(entry.oid, path)),
        );
      tree.set(key, { ...entry, oid: done.get(known)! });
      isChanged ||= done.get(known) !== entry.oid;
    }
    return isChanged ? writeTree(repo, tree) : oid;
  };
  let parent = "";
  for (const [at, oid] of (await repo.lines(["rev-list", "--reverse", tip, "--"])).entries()) {
    const text = (await repo.objects.read(oid, "commit", { keep: false })).toString();
    const end = text.indexOf("\n\n");
    const headers = text
      .slice(0, end)
      .replace(/(?<=^tree )\w+/, await rewriteTree(text.slice(5, 45), ""))
      .replace(/(?<=^parent )\w+/m, parent)
      .replace(
        /^author (.*) <(.*)>/m,
        (_, name: string, email: string) => `author ${edit.words(name)} <${edit.words(email)}>`,
      );
    const edited = `${headers}\n\n${edit.words(text.slice(end + 2))}`;
    parent = edited === text ? oid : repo.objects.write("commit", edited);
    if (at % FLUSH_EVERY === FLUSH_EVERY - 1) await repo.objects.flush();
  }
  return parent;
}
