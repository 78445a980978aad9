import { isUtf8 } from "node:buffer";
import type { FileDiff, LineEnds } from "../../schemas/index.ts";
import { withAllowance } from "../allowance.ts";
import { hashObject, ZERO_OID } from "../git/object-format.ts";
import type { Repository } from "../git/repository.ts";
import { type Change, changesTo, diffTrees, FIND_RENAMES, listChanges } from "../git/tree-diff.ts";
import { fileEntry, MODE, type Tree, writeTree } from "../git/trees.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { mapInSlices } from "../slices.ts";
import { decodeFile, markedEncoding } from "../text/encoding.ts";
import { parseHunks, patchSections } from "./hunks.ts";

export const WHITESPACE_FLAGS = {
  show: [],
  "ignore-eol": ["--ignore-space-at-eol"],
  "ignore-change": ["--ignore-space-change"],
  "ignore-all": ["--ignore-all-space"],
};

export interface DiffOptions {
  /** Lines around each change. Default: 3. */
  context?: number;
  whitespace?: keyof typeof WHITESPACE_FLAGS;
  /** Only this file, and never folded. */
  path?: string;
  /** Compare only these paths, which costs nothing for the others. */
  paths?: string[];
  /** Files past these numbers of changed lines come without hunks. */
  fold?: { file: number; total: number };
}

const FOLD = { file: 5000, total: 50_000 };
/** A larger file is folded even if few lines changed, for one line can be all of it. */
const FOLDED_BYTES = 4 * 1024 * 1024;
const READ_AT_ONCE = 200;
const STATUSES: Record<string, FileDiff["status"]> = {
  A: "added",
  C: "copied",
  D: "deleted",
  M: "modified",
  R: "renamed",
  T: "type-changed",
};

type Contents = [old: Buffer, new: Buffer];

const patchFlags = ({ context = 3, whitespace = "show" }: DiffOptions): string[] => [
  "-p",
  "--full-index",
  `-U${context}`,
  ...WHITESPACE_FLAGS[whitespace],
];

function describe({ letter, oldPath, ...change }: Change): FileDiff {
  return { ...change, oldPath: letter === "A" ? null : oldPath, status: STATUSES[letter] ?? "modified", hunks: [] };
}

function contentsOf(repo: Repository, file: FileDiff): Promise<Contents> {
  const read = async (oid: string | null, mode: string | null): Promise<Buffer> => {
    if (!oid) return Buffer.alloc(0);
    return mode === MODE.submodule ? Buffer.from(`Subproject commit ${oid}\n`) : repo.objects.read(oid, "blob");
  };
  return Promise.all([read(file.oldOid, file.oldMode), read(file.newOid, file.newMode)]);
}

function lineEndsOf(content: Buffer): LineEnds | undefined {
  const crlf = content.includes("\r\n");
  const lf = crlf ? /(?<!\r)\n/.test(content.toString("latin1")) : content.includes(10);
  if (crlf) return lf ? "mixed" : "crlf";
  return lf ? "lf" : undefined;
}

/** Notes a file's encoding and line ends. Returns contents that git can compare: it takes UTF-16 for binary. */
function inspect(file: FileDiff, contents: Contents): Contents {
  const marked = markedEncoding(contents[1]) ?? markedEncoding(contents[0]);
  const texts = marked ? contents.map(decodeFile) : [];
  const decoded =
    marked && texts.every((text) => text !== undefined)
      ? (texts.map((text) => Buffer.from(text)) as Contents)
      : undefined;
  if (decoded) Object.assign(file, { binary: false, encoding: marked });
  if (file.binary) return contents;
  if (!decoded && !contents.every((content) => isUtf8(content))) file.encoding = "windows-1252";
  const [before, after] = (decoded ?? contents).map(lineEndsOf);
  if (before && after && before !== after) file.lineEnds = { old: before, new: after };
  return decoded ?? contents;
}

/** Fills in the hunks of files from contents that need not be in the repository. */
export async function compareContents(
  repo: Repository,
  files: Map<FileDiff, Contents>,
  options: DiffOptions,
): Promise<void> {
  if (files.size === 0) return;
  const patch = await repo.scratch((scratch) => {
    const side = (index: 0 | 1): Tree =>
      new Map([...files.values()].map((contents, at) => [String(at), fileEntry(scratch, contents[index])]));
    return diffTrees(
      scratch,
      [writeTree(scratch, side(0)), writeTree(scratch, side(1))],
      [...patchFlags(options), "--text"],
    );
  });
  const sections = patchSections(patch);
  await mapInSlices([...files], async ([file, contents]) => {
    file.hunks = await parseHunks(
      sections.get(contents.map((content) => hashObject({ type: "blob", content })).join("..")) ?? "",
    );
    const counts = { added: 0, removed: 0, context: 0 };
    for (const { lines } of file.hunks) for (const { kind } of lines) counts[kind]++;
    file.additions = counts.added;
    file.deletions = counts.removed;
  });
}

export const isTooLong = ({ additions, deletions }: FileDiff): boolean => additions + deletions > LIMITS.diffLines;

/** Marks what is too large to show unasked, and returns the files that get hunks, with their sizes. */
async function unfolded(
  repo: Repository,
  files: FileDiff[],
  { path, fold = FOLD }: DiffOptions,
): Promise<Map<FileDiff, number>> {
  let lines = 0;
  let bytes = 0;
  const changed = files.filter((file) => file.oldOid !== file.newOid);
  const few = changed.filter((file) => {
    const count = file.additions + file.deletions;
    return path !== undefined || (count <= fold.file && (lines += count + 6) <= fold.total);
  });
  const sizes = await repo.objects.sizes(few.flatMap(({ oldOid, newOid }) => [oldOid, newOid]));
  if (path !== undefined && few.some(isTooLong)) {
    throw new Refusal(
      "too-large",
      `${path} has more than the limit of ${LIMITS.diffLines} changed lines for a diff`,
      "fetch the revision and use git diff",
    );
  }
  const shown = new Map(
    few
      .map((file, at) => [file, Math.max(sizes[2 * at]!, sizes[2 * at + 1]!)] as const)
      .filter(([, size]) => size <= (path ? LIMITS.diffBytes : FOLDED_BYTES) && (bytes += size) <= LIMITS.diffBytes),
  );
  for (const file of changed) if (!shown.has(file) && !file.binary) file.folded = true;
  return shown;
}

/** The files that differ between two trees. */
export async function diffFiles(
  repo: Repository,
  from: string,
  to: string,
  options: DiffOptions = {},
): Promise<FileDiff[]> {
  // White space options would also drop files from git's list, so they are left to the comparison of contents.
  const narrowed = options.paths && (await changesTo(repo, [from, to], options.paths, patchFlags({})));
  const all = await mapInSlices(narrowed?.changes ?? (await listChanges(repo, from, to)), describe);
  const files = options.path === undefined ? all : all.filter(({ path }) => path === options.path);
  const sizes = await unfolded(repo, files, options);
  const bytes = [...sizes].reduce((sum, [file, size]) => sum + size + 100 * (file.additions + file.deletions), 0);
  await withAllowance(bytes, () => fillHunks(repo, [from, to], { files, shown: [...sizes.keys()], narrowed }, options));
  return files;
}

interface Found {
  files: FileDiff[];
  /** Those of them that get hunks. */
  shown: FileDiff[];
  /** Present if only some paths were compared. */
  narrowed: { patch?: Buffer } | undefined;
}

async function fillHunks(
  repo: Repository,
  trees: [string, string],
  { files, shown, narrowed }: Found,
  options: DiffOptions,
): Promise<void> {
  const contents = new Map<FileDiff, Contents>();
  for (let at = 0; at < shown.length; at += READ_AT_ONCE) {
    const files = shown.slice(at, at + READ_AT_ONCE);
    const read = await Promise.all(files.map(async (file) => [file, await contentsOf(repo, file)] as const));
    await mapInSlices(read, ([file, both]) => contents.set(file, inspect(file, both)));
  }
  for (const file of shown) if (file.binary) contents.delete(file);
  // One patch of the two trees is the fastest way, when all of it is wanted and in the usual form.
  const usual = shown.length > 0 && (options.context ?? 3) === 3;
  const whole = usual && !narrowed && options.path === undefined && !files.some(({ folded }) => folded);
  const ready = usual && (options.whitespace ?? "show") === "show" ? narrowed?.patch : undefined;
  const patch = whole ? await diffTrees(repo, trees, [...patchFlags(options), ...FIND_RENAMES]) : ready;
  if (patch) {
    const sections = patchSections(patch);
    for (const file of contents.keys()) {
      if (file.status === "type-changed" || file.encoding?.startsWith("utf")) continue;
      file.hunks = await parseHunks(sections.get(`${file.oldOid ?? ZERO_OID}..${file.newOid ?? ZERO_OID}`) ?? "");
      contents.delete(file);
    }
  }
  await compareContents(repo, contents, options);
}
