import { hashesOf, type NoteRecord } from "./appraise-notes.ts";
import { textIn } from "./source.ts";

export interface AppraiseComment extends NoteRecord {
  hash: string;
  /** The comment that it answers or edits. */
  parent?: AppraiseComment;
  /** It names a parent that is not there. */
  orphan: boolean;
}

/** Each comment once, in the order of time, but never before the one that it answers. */
export function threadComments(records: NoteRecord[]): AppraiseComment[] {
  const byHash = new Map<string, AppraiseComment>();
  for (const record of records) {
    const hashes = hashesOf(record);
    const comment = byHash.get(hashes[0]!) ?? { ...record, hash: hashes[0]!, orphan: false };
    for (const hash of hashes) byHash.set(hash, comment);
  }
  const ordered = new Set<AppraiseComment>();
  for (const comment of new Set(byHash.values())) {
    // A hash covers the parent's hash, so no chain of them can come back to its start.
    const chain: AppraiseComment[] = [];
    for (let link: AppraiseComment | undefined = comment; link && !ordered.has(link); link = link.parent) {
      const named: string = textIn(link.fields.original) || textIn(link.fields.parent);
      link.parent = byHash.get(named);
      link.orphan = named !== "" && !link.parent;
      chain.push(link);
    }
    for (const link of chain.reverse()) ordered.add(link);
  }
  return [...ordered];
}
