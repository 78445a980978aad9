import type { Entry } from "./journal.ts";

export interface Finding {
  kind: "forged" | "altered" | "rolled back" | "missing" | "damaged" | "handed over";
  subject: string;
  detail: string;
}

export interface Verification {
  entries: number;
  reviews: number;
  /** Fingerprints of the keys that signed, in order. */
  keys: string[];
  /** Those of them that the key before did not name as its successor. */
  handOvers: string[];
  /** The last entry: nothing can be said about what came after it. */
  last?: Pick<Entry, "seq" | "at" | "oid">;
  findings: Finding[];
  /** What the repository holds or lacks that the journal cannot vouch for, and that an honest one may. */
  unchecked: string[];
  /** Worth knowing, but no fault in the record. */
  notices: string[];
}
