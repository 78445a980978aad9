import { createHash } from "node:crypto";
import type { Repository } from "../git/repository.ts";
import { findEntry, isBlob, MODE } from "../git/trees.ts";
import { LIMITS } from "../limits.ts";
import { Lru } from "../lru.ts";
import { Refusal } from "../refusal.ts";
import { mapInSlices } from "../slices.ts";
import { decodeFile } from "../text/encoding.ts";
import { decodeTypedFile } from "../text/typed-file.ts";
import { parseCodeowners } from "./codeowners.ts";
import { parseMaintainers } from "./maintainers.ts";
import type { Claim, OwnersFile } from "./model.ts";

/** Both are weighed in bytes of text. */
const files = new Lru<OwnersFile>(2 * LIMITS.documentBytes);
const claimed = new Lru<Map<Claim, string[]>>(8_000_000);

/** A legacy code page shows in real names and comments, which decide nothing, so it is no reason to refuse. */
function textOf(bytes: Buffer, file: string): string {
  try {
    return decodeTypedFile(bytes, { file, code: "invalid-settings" });
  } catch (error) {
    const text = decodeFile(bytes);
    if (text === undefined) throw error;
    return text.replace(/\r+\n|\r/g, "\n");
  }
}

/** The file's name says which kind it is, or else its lines do. */
export function parseOwners(bytes: Buffer, file: string): OwnersFile {
  const text = textOf(bytes, file).replace(/[\u200b\ufeff]/g, "");
  if (text.includes("\0")) throw new Refusal("invalid-settings", `${file} is not text`);
  const name = file.slice(file.lastIndexOf("/") + 1);
  if (/codeowners/i.test(name) || !(/maintainers/i.test(name) || /^[FM]:\s/m.test(text)))
    return parseCodeowners(text, file);
  const parsed = parseMaintainers(text);
  if (!parsed) throw new Refusal("invalid-settings", `${file} has no entry with an F: or N: line`);
  return parsed;
}

/** An owners file as one commit has it. */
export interface Owners extends OwnersFile {
  /** The claims on any of these paths, in the file's order, each with the paths that it covers. */
  claims(paths: string[]): Promise<Map<Claim, string[]>>;
}

export async function readOwners(repo: Repository, commit: string | null, file: string): Promise<Owners> {
  const entry = await findEntry(repo, commit, file);
  if (!entry) throw new Refusal("invalid-settings", `${file} is missing`);
  if (!isBlob(entry) || entry.mode === MODE.link) throw new Refusal("invalid-settings", `${file} is not a plain file`);
  const size = (await repo.objects.info(entry.oid))?.size ?? 0;
  if (size > LIMITS.documentBytes)
    throw new Refusal("too-large", `${file} has ${size} bytes; the limit is ${LIMITS.documentBytes}`);
  const parse = async (): Promise<OwnersFile> => parseOwners(await repo.objects.read(entry.oid, "blob"), file);
  const parsed = await files.remember(`${entry.oid} ${file}`, parse, () => size + 1000);
  const isFolder = async (path: string): Promise<boolean> => (await findEntry(repo, commit, path))?.mode === MODE.tree;
  const match = async (paths: string[]): Promise<Map<Claim, string[]>> => {
    const found = new Map<Claim, string[]>();
    await mapInSlices(paths, async (path) => {
      for (const claim of await parsed.claimsOn(path, isFolder))
        (found.get(claim) ?? found.set(claim, []).get(claim)!).push(path);
    });
    return new Map([...found].sort(([a], [b]) => a.line - b.line || b.approvals - a.approvals));
  };
  return {
    ...parsed,
    async claims(paths) {
      if (paths.length * parsed.effort > LIMITS.ownerComparisons) {
        const cause = `${file} and ${paths.length} paths pass the limit of ${LIMITS.ownerComparisons} comparisons`;
        throw new Refusal("too-large", cause);
      }
      const list = paths.join("\0");
      const key = `${commit} ${file} ${createHash("sha256").update(list).digest("hex")}`;
      return claimed.remember(
        key,
        () => match(paths),
        () => list.length + 1000,
      );
    },
  };
}
