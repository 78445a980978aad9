import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { replaceFile } from "../git/durable-files.ts";
import type { Repository } from "../git/repository.ts";
import { Refusal } from "../refusal.ts";

/** How far a copy has checked its origin's journal. */
export interface Trust {
  remote: string;
  /** The last entry that was checked, and the key that signed it. */
  oid: string;
  seq: number;
  key: string;
}

const pathOf = ({ gitDir }: Repository): string => join(gitDir, "gareth", "trust");

/** Undefined before the first sync. */
export function readTrust(repo: Repository): Trust | undefined {
  const path = pathOf(repo);
  if (!existsSync(path)) return undefined;
  const [, remote, seq, oid, key] =
    /^remote (.+)\nentry (\d+) (\w{40})\nkey (.+)\n/.exec(readFileSync(path, "utf8")) ?? [];
  if (!key) throw new Refusal("damaged", `${path} is damaged`, "remove it to trust the origin anew");
  return { remote: remote!, seq: Number(seq), oid: oid!, key };
}

export function writeTrust(repo: Repository, { remote, seq, oid, key }: Trust): Promise<void> {
  return replaceFile(pathOf(repo), `remote ${remote}\nentry ${seq} ${oid}\nkey ${key}\n`);
}
