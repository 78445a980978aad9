import { createHash } from "node:crypto";
import type { DiffView, FileDiff } from "../../schemas/index.ts";
import { type DiffOptions, isTooLong } from "../diff/files.ts";
import type { Span } from "../diff/span.ts";
import type { Repository } from "../git/repository.ts";
import { listChanges } from "../git/tree-diff.ts";
import { treeOf } from "../git/trees.ts";
import { Lru } from "../lru.ts";
import { MESSAGE_PATH } from "../review/review.ts";

/** A diff that can be asked for in parts. */
export interface DiffSource {
  repo: Repository;
  /** The commit that holds the new side. */
  head: string;
  /** The commit whose attributes count. It is none of the change's own. */
  attributesFrom: string | null;
  /** Given when the diff is simply that of two commits, whose files can be listed without comparing them. */
  span?: Span;
  diff(options: DiffOptions): Promise<DiffView>;
}

export interface DiffWindow extends DiffView {
  /** Every file's path, also of those on other pages. */
  paths: string[];
  page: number;
  pages: number;
}

export interface WindowRequest extends Pick<DiffOptions, "whitespace"> {
  page?: number;
  /** The key of a file: its page is chosen, and it is never folded. */
  file?: string;
}

/** A diff of up to this many files is one page. */
const WHOLE = 100;
const PAGE = 15;
const FOLD = { file: 1500, total: 4000 };

type Named = Pick<FileDiff, "path" | "oldPath">;
const outlines = new Lru<Named[]>(200_000);

/** Names a file in addresses and element ids. */
export const fileKey = (path: string): string => `f${createHash("sha1").update(path).digest("hex").slice(0, 10)}`;

function outlineOf(repo: Repository, { base, head }: Span): Promise<Named[]> {
  const list = async (): Promise<Named[]> => {
    const [from, to] = await Promise.all([treeOf(repo, base), treeOf(repo, head)]);
    const changes = await listChanges(repo, from, to, { count: false });
    const mayRename =
      changes.length > WHOLE && ["A", "D"].every((kind) => changes.some(({ letter }) => letter === kind));
    return mayRename ? listChanges(repo, from, to, { count: false, renames: ["-M", "-l100"] }) : changes;
  };
  return outlines.remember(`${repo.gitDir} ${base} ${head}`, list, ({ length }) => length + 1);
}

/** One page of a diff, at a cost that does not grow with the other pages. */
export async function diffWindow(
  { repo, span, diff }: DiffSource,
  { whitespace, ...request }: WindowRequest,
): Promise<DiffWindow> {
  const whole = (): Promise<DiffView> => diff({ whitespace, fold: FOLD });
  const outline = span && (await outlineOf(repo, span));
  const all = outline && outline.length > WHOLE ? outline : (await whole()).files;
  const size = all.length > WHOLE ? PAGE : WHOLE;
  const pages = Math.max(1, Math.ceil(all.length / size));
  const chosen =
    request.file && request.file !== fileKey(MESSAGE_PATH)
      ? all.findIndex(({ path }) => fileKey(path) === request.file)
      : -1;
  const page = chosen >= 0 ? Math.floor(chosen / size) + 1 : Math.min(request.page ?? 1, pages);
  const wanted = all.slice((page - 1) * size, page * size);
  const names = new Set(wanted.flatMap(({ path, oldPath }) => [path, oldPath ?? path]));
  let paths = pages > 1 ? [...names] : undefined;
  let view = await diff({ whitespace, fold: FOLD, paths });
  // Git cannot be asked by name for a path that is not UTF-8.
  if (paths && wanted.some(({ path }) => /[^ -~]/.test(path) && !view.files.some((file) => file.path === path))) {
    view = await whole();
    paths = undefined;
  }
  const unfold = async (file: FileDiff): Promise<FileDiff> =>
    file.folded && !isTooLong(file) && file.path === all[chosen]?.path
      ? ((await diff({ whitespace, paths, path: file.path })).files[0] ?? file)
      : file;
  const files = await Promise.all(
    view.files.filter(({ path }) => wanted.some((each) => each.path === path)).map(unfold),
  );
  return { ...view, files, paths: all.map(({ path }) => path), page, pages };
}
