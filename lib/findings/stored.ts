// Findings as refs/notes/ci holds them: one file for each status that has any, so that reading statuses stays cheap.
import { createHash } from "node:crypto";
import { type CiNote, type FindingCounts, isFindingsFile, type StoredFinding } from "../../schemas/index.ts";
import { hashObject } from "../git/object-format.ts";
import { findEntry, isBlob } from "../git/trees.ts";
import { LIMITS } from "../limits.ts";
import { Lru } from "../lru.ts";
import { Refusal } from "../refusal.ts";
import { FIRST_FORMAT } from "../review/format.ts";
import { parseStored } from "../store/json.ts";
import { CI_NOTES_REF } from "../store/layout.ts";
import { findingsPath, readStatuses, type RefView } from "../store/notes.ts";

export interface Found extends StoredFinding {
  id: string;
  context: string;
}

/** The findings of one status: the gravest first, and then by path and line. */
export interface FindingSet {
  /** Tells it from every other. */
  key: string;
  all: Found[];
  byPath: Map<string, Found[]>;
}

const GRAVITY = { error: 0, warning: 1, note: 2 };
const byText = (a = "", b = ""): number => Number(a > b) - Number(a < b);

export const byGravity = (a: StoredFinding, b: StoredFinding): number =>
  GRAVITY[a.level] - GRAVITY[b.level] || byText(a.path, b.path) || (a.line ?? 0) - (b.line ?? 0);

/** The text of a findings file, with one finding on each line. */
export const findingsText = (findings: StoredFinding[]): string =>
  `{"v":${FIRST_FORMAT},"findings":[\n${findings.map((each) => JSON.stringify(each)).join(",\n")}\n]}\n`;

/** Weighed in stored bytes. */
const sets = new Lru<FindingSet>(LIMITS.sarifBytes);

const keyOf = (blob: string, id: string, context: string): string => `${blob} ${id} ${context}`;

function setOf(key: string, findings: StoredFinding[], { id, context }: Pick<Found, "id" | "context">): FindingSet {
  const all = findings.map((each, at) => Object.assign(each, { id: `${id}-${at + 1}`, context }));
  const byPath = new Map<string, Found[]>();
  for (const found of all) {
    if (!found.path || found.outside) continue;
    (byPath.get(found.path) ?? byPath.set(found.path, []).get(found.path)!).push(found);
  }
  return { key, all, byPath };
}

/** A log can name one long message or path many times over. */
function requireModestSize(findings: StoredFinding[]): void {
  const sizeOf = ({ message, path = "", fix = [] }: StoredFinding): number =>
    fix.reduce((sum, part) => sum + part.path.length + part.suggestion.length, message.length + path.length);
  if (findings.reduce((sum, each) => sum + sizeOf(each), 0) <= LIMITS.sarifBytes) return;
  const cause = `the findings' paths, messages and fixes pass the limit of ${LIMITS.sarifBytes} characters`;
  throw new Refusal("too-large", cause, "report parts of them under several contexts");
}

/** The file for a status's findings. They stay in memory too, since the review's page is about to be asked for. */
export function toStore(
  commit: string,
  context: string,
  findings: StoredFinding[],
): { counts: FindingCounts; text: string } {
  requireModestSize(findings);
  const sorted = findings.toSorted(byGravity);
  const text = findingsText(sorted);
  const blob = hashObject({ type: "blob", content: Buffer.from(text) });
  const id = createHash("sha256")
    .update(keyOf(blob, commit, context))
    .digest("hex")
    .slice(0, 12);
  const counts = { id, error: 0, warning: 0, note: 0 };
  for (const { level } of findings) counts[level]++;
  const key = keyOf(blob, id, context);
  sets.set(key, setOf(key, sorted, { id, context }), text.length);
  return { counts, text };
}

async function readSet(view: RefView, commit: string, context: string, id: string): Promise<FindingSet[]> {
  const entry = await findEntry(view.repo, view.ref(CI_NOTES_REF), findingsPath(commit, id));
  if (!isBlob(entry)) return [];
  const key = keyOf(entry.oid, id, context);
  let size = 0;
  const read = async (): Promise<FindingSet> => {
    const bytes = await view.repo.objects.read(entry.oid, "blob", { keep: false });
    size = bytes.length;
    const { findings } = parseStored(bytes, isFindingsFile, `the findings of ${context} on ${commit}`);
    return setOf(key, findings, { id, context });
  };
  return [await sets.remember(key, read, () => Math.min(size, LIMITS.sarifBytes))];
}

/** The results are shared between callers, who must not change them. */
export async function readFindings(view: RefView, commit: string, known?: CiNote["statuses"]): Promise<FindingSet[]> {
  const statuses = Object.entries(known ?? (await readStatuses(view, commit)));
  const read = statuses.flatMap(([context, { findings }]) =>
    findings ? [readSet(view, commit, context, findings.id)] : [],
  );
  return (await Promise.all(read)).flat();
}

export const isFindingId = (id: string): boolean => /^[0-9a-f]{12}-[1-9]\d{0,8}$/.test(id);

/** Finds findings by their ids, among those on these commits. */
export async function findingsNamed(
  view: RefView,
  commits: string[],
  ids: string[],
): Promise<Map<string, { commit: string; finding: Found }>> {
  const named = new Map<string, { commit: string; finding: Found }>();
  for (const commit of commits) {
    if (named.size === ids.length) break;
    for (const [context, { findings }] of Object.entries(await readStatuses(view, commit))) {
      const own = ids.filter((id) => id.startsWith(`${findings?.id}-`));
      const [set] = own.length > 0 ? await readSet(view, commit, context, findings!.id) : [];
      for (const id of own) {
        const finding = set?.all[Number(id.split("-")[1]) - 1];
        if (finding) named.set(id, { commit, finding });
      }
    }
  }
  return named;
}
