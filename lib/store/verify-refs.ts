import { existsSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { remotesOf } from "../git/config-file.ts";
import { isAncestor } from "../git/history.ts";
import type { Repository } from "../git/repository.ts";
import { listed } from "../text/wording.ts";
import { type ExpectedRefs, isNameRef } from "./expected-refs.ts";
import { CONFIG_REF, isRecordRef, isUnder, JOURNAL_REF } from "./layout.ts";
import type { Finding, Verification } from "./verification.ts";
import type { JournalCheck } from "./verify-journal.ts";

/** Each exists while refs are being moved: on a site, and in a copy that Gareth keeps. */
const INTENT_FILES = ["gareth.intent", "gareth/intent"];
const PAUSE_MS = 50;
const PATIENCE_MS = 5000;

export interface RefCheck {
  repo: Repository;
  journal: JournalCheck;
  expected: ExpectedRefs;
  report: Verification;
}

/** A clone has branches of its own, and only those parts of the record that its owner has fetched. */
async function isClone(repo: Repository): Promise<boolean> {
  if ([...remotesOf(repo.gitDir).values()].some(({ mirror }) => mirror)) return false;
  const [bare] = await repo.lines(["config", "--type=bool", "core.bare"], { allow: [1] });
  return bare !== "true";
}

/**
 * Refs cannot be listed at one instant, so one that differs from the journal may only have been moving. It is cleared
 * once a new reading has a value that the journal gave it just before or since. Returns the others, and whether a writer
 * still seemed to be at work.
 */
async function settle(
  { repo, journal, expected }: RefCheck,
  differing: string[],
): Promise<{ wrong: string[]; isUnfinished: boolean }> {
  const suspects = new Set(differing);
  const deadline = Date.now() + PATIENCE_MS;
  let isWriting = false;
  while (suspects.size > 0) {
    await sleep(PAUSE_MS);
    isWriting = INTENT_FILES.some((file) => existsSync(join(repo.gitDir, file)));
    let isMoving = isWriting;
    for (const ref of suspects) {
      const value = repo.refs.read(ref);
      isMoving ||= value !== (expected.found.get(ref) ?? null);
      if (value) expected.found.set(ref, value);
      else expected.found.delete(ref);
    }
    const clear = (refs: Iterable<string>): void => {
      for (const ref of refs) if (expected.valueOf(ref) === (expected.found.get(ref) ?? null)) suspects.delete(ref);
    };
    clear(suspects);
    await journal.catchUp(() => {
      clear(expected.lastMoved);
      isMoving ||= expected.lastMoved.some((ref) => suspects.has(ref));
    });
    if (!isMoving || Date.now() > deadline) break;
  }
  return { wrong: [...suspects], isUnfinished: isWriting };
}

async function findingOn({ repo, expected }: RefCheck, ref: string): Promise<Finding> {
  const wanted = expected.valueOf(ref);
  const found = expected.found.get(ref);
  const finding = (kind: Finding["kind"], detail: string): Finding => ({ kind, subject: ref, detail });
  if (!found) return finding("missing", `the journal has it at ${wanted}`);
  if (!expected.knows(ref)) return finding("forged", "the journal does not know this ref");
  const isBehind =
    expected.onceRight.has(ref) || (wanted && (await isAncestor(repo, found, wanted).catch(() => false)));
  return finding(isBehind ? "rolled back" : "altered", `it is at ${found}; the journal has ${wanted ?? "deleted it"}`);
}

/** Reports what a clone may rightly have otherwise than its journal as unchecked, and returns the other refs. */
function excuseClone({ expected, report }: RefCheck, differing: string[]): string[] {
  const { found, onceRight } = expected;
  const folderOf = (ref: string): string => ref.split("/", 2).join("/");
  const fetched = new Set([...found.keys()].filter(isRecordRef).map(folderOf));
  const isOwn = (ref: string): boolean => !isRecordRef(ref) && ref !== CONFIG_REF;
  const isUnfetched = (ref: string): boolean =>
    !isOwn(ref) && !found.has(ref) && (isNameRef(ref) || !fetched.has(folderOf(ref)));
  const isOldName = (ref: string): boolean => isNameRef(ref) && onceRight.has(ref);
  const own = differing.filter((ref) => isOwn(ref) && found.has(ref) && !isUnder(ref, "refs/remotes"));
  const unlike = own.length > 0 ? `; the journal has other values for ${listed(own)}` : "";
  report.unchecked.push(`HEAD, branches and tags, which in a clone are its owner's${unlike}`);
  const unfetched = differing.filter(isUnfetched);
  if (unfetched.length > 0) report.unchecked.push(`what this clone has not fetched: ${listed(unfetched, 5)}`);
  const oldNames = differing.filter(isOldName);
  if (oldNames.length > 0) report.notices.push(`these names are as an earlier fetch left them: ${listed(oldNames)}`);
  return differing.filter((ref) => !isOwn(ref) && !isUnfetched(ref) && !isOldName(ref));
}

/**
 * `git fetch` leaves a mirror's HEAD alone, so an earlier default branch is no fault. Neither is another one in a project
 * whose journal records no change, since operators used to set HEAD by hand.
 */
async function checkHead({ repo, journal, expected, report }: RefCheck): Promise<void> {
  // HEAD follows its entry, so it is read before the journal is.
  const target = repo.refs.target("HEAD");
  await journal.catchUp();
  const { heads } = expected;
  if (target === heads.at(-1)) return;
  const find = (kind: Finding["kind"], detail: string): void =>
    void report.findings.push({ kind, subject: "HEAD", detail });
  if (!target?.startsWith("refs/heads/"))
    return find("forged", `it is ${target ?? repo.refs.read("HEAD")}, which is no branch`);
  const difference = `names ${target}; the journal has ${heads.at(-1)}`;
  if (heads.length > 1 && !heads.includes(target) && repo.refs.read(target)) find("altered", `it ${difference}`);
  else report.unchecked.push(`HEAD ${difference}, which git fetch does not follow`);
}

/** A name that points to the wrong review has the right value for as long as the two have the same head. */
function checkNameTargets({ repo, expected, report }: RefCheck, wrong: Set<string>): void {
  for (const [ref, head] of expected.names) {
    const target = head && !wrong.has(ref) && repo.refs.target(ref);
    if (!target || target === head || expected.refs.get(target) === undefined) continue;
    report.findings.push({ kind: "altered", subject: ref, detail: `it points to ${target}; the journal has ${head}` });
  }
}

/** Compares HEAD and every ref with what the journal leaves them at. */
export async function checkRefs(check: RefCheck): Promise<void> {
  const { repo, expected, report } = check;
  const all = new Set([...expected.refs.keys(), ...expected.names.keys(), ...expected.found.keys()]);
  all.delete(JOURNAL_REF);
  let differing = [...all].filter((ref) => expected.valueOf(ref) !== (expected.found.get(ref) ?? null));
  const hasOwnBranches = await isClone(repo);
  if (hasOwnBranches) differing = excuseClone(check, differing);
  checkNameTargets(check, new Set(differing));
  const { wrong, isUnfinished } = await settle(check, differing);
  const unfinished = new Set(isUnfinished ? expected.lastMoved : []);
  for (const ref of wrong) {
    const isOutdated = expected.onceRight.has(ref);
    if (unfinished.has(ref) && (isOutdated || !expected.found.has(ref)))
      report.unchecked.push(`${ref} has not followed the last entry, whose writer has not finished`);
    // `git fetch` without --prune keeps what the origin has deleted.
    else if (isOutdated && expected.valueOf(ref) === null)
      report.notices.push(
        `${ref} ${isNameRef(ref) ? "names a closed review" : "was deleted at the origin"}; fetch with --prune to drop it`,
      );
    else report.findings.push(await findingOn(check, ref));
  }
  if (!hasOwnBranches) await checkHead(check);
}
