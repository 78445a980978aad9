import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { findDamage } from "../git/fsck.ts";
import { requireGitVersion } from "../git/process.ts";
import type { Repository } from "../git/repository.ts";
import { messageOf, Refusal } from "../refusal.ts";
import { ExpectedRefs } from "./expected-refs.ts";
import { JOURNAL_REF } from "./layout.ts";
import type { Finding, Verification } from "./verification.ts";
import { JournalCheck } from "./verify-journal.ts";
import { checkRefs } from "./verify-refs.ts";

/** What makes git skip objects, or show another history than they hold. */
function blindSpots({ gitDir }: Repository): string[] {
  const packs = join(gitDir, "objects/pack");
  const spots: string[] = [];
  if (existsSync(join(gitDir, "shallow"))) spots.push("the history before the commits in the file shallow");
  if (existsSync(join(gitDir, "info/grafts"))) spots.push("the parents that the file info/grafts gives to commits");
  if (existsSync(packs) && readdirSync(packs).some((name) => name.endsWith(".promisor")))
    spots.push("the objects that this partial clone has not fetched");
  return spots;
}

async function checkRecord(repo: Repository, report: Verification): Promise<void> {
  const expected = new ExpectedRefs(await repo.refs.list());
  const journal = new JournalCheck(repo, expected, report);
  await journal.catchUp();
  if (report.entries > 0) return checkRefs({ repo, journal, expected, report });
  const detail = "this is no mirror of a Gareth project, or its journal was removed; git clone --mirror brings it";
  report.findings.push({ kind: "missing", subject: JOURNAL_REF, detail });
}

/** Anyone with a copy can hand its journal to a key of their own, so a key vouches only for the successors that it named. */
function checkKey({ keys, handOvers }: Verification, typed: string): Finding[] {
  const key = `SHA256:${typed.trim().replace(/^SHA256:/, "")}`;
  const subject = "the journal";
  const last = keys.at(-1);
  if (keys.includes(key) && !keys.slice(keys.lastIndexOf(key) + 1).some((later) => handOvers.includes(later)))
    return [];
  if (!keys.includes(key)) return [{ kind: "forged", subject, detail: `it is signed by the key ${last}, not ${key}` }];
  return [{ kind: "handed over", subject, detail: `${key} signed its start, but ${last} signs it now` }];
}

/**
 * Checks a repository against its journal, offline and beside writers. `key` is the fingerprint of the key that must sign
 * it now.
 */
export async function verify(repo: Repository, { key }: { key?: string } = {}): Promise<Verification> {
  // An older git cannot read a reftable, which would look like damage.
  if (repo.refs.format === "reftable") await requireGitVersion("reftable");
  const unchecked = blindSpots(repo);
  const report: Verification = {
    entries: 0,
    reviews: 0,
    keys: [],
    handOvers: [],
    findings: [],
    unchecked,
    notices: [],
  };
  try {
    await checkRecord(repo, report);
  } catch (error) {
    if (error instanceof Refusal && error.code === "unsupported") throw error;
    report.findings.push({ kind: "damaged", subject: JOURNAL_REF, detail: messageOf(error) });
  }
  if (key && report.entries > 0) report.findings.push(...checkKey(report, key));
  // Afterwards, so that it covers the objects of every entry that was checked.
  for (const detail of await findDamage(repo))
    report.findings.push({ kind: /^missing/.test(detail) ? "missing" : "damaged", subject: "object", detail });
  return report;
}
