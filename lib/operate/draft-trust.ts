// Writes a project's trust.yaml from the site's accounts. It is only a proposal until the root has signed it.
import { stringify } from "yaml";
import type { Profile, ReviewSettings, TrustedPerson, TrustSettings } from "../../schemas/index.ts";
import { OPERATOR, type User } from "../access/caller.ts";
import { namesAny } from "../access/policy.ts";
import { act } from "../actions/act.ts";
import type { Action } from "../actions/action.ts";
import { submit } from "../actions/submit.ts";
import { Passkeys } from "../auth/passkeys.ts";
import { identity, writeCommit } from "../git/commits.ts";
import { editTree, fileEntry, type TreeEntry, treeOf } from "../git/trees.ts";
import { ownersOfTarget } from "../landing/owners.ts";
import { groupsNamed } from "../landing/requirements.ts";
import { groupsOfOwners, namesOfUser } from "../owners/people.ts";
import { Refusal } from "../refusal.ts";
import { latest, type Review } from "../review/review.ts";
import { emailsOf } from "../site/accounts.ts";
import { editYaml } from "../site/edit-yaml.ts";
import { defaultBranch, type Project, recordOf } from "../site/project.ts";
import { readReviewSettings, settingsFile } from "../site/settings.ts";
import { CONFIG_REF } from "../store/layout.ts";
import { KEYS } from "../store/open-reviews.ts";
import type { Transaction } from "../store/transaction.ts";
import { listed } from "../text/wording.ts";
import { fingerprintOf } from "../trust/keys.ts";
import { revokedKeys } from "../trust/trust-changes.ts";
import { parseTrust, soundTrustFile, type Trust, TRUST_FILE } from "../trust/trust-file.ts";

export interface DraftRequest {
  /** Default: the root as it is. */
  root?: string[];
  threshold?: number;
  /** Besides those whom the rights and the rules name. */
  people?: string[];
  /** Sets `requirements.signed` in review.yaml too. */
  require?: boolean;
}

export interface Draft {
  text: string;
  trust: Trust;
  /** The people whom it would name, but who have no key. */
  keyless: string[];
  /** Keys that are still on an account, though the root has taken them out. */
  revoked: { user: string; key: string }[];
}

const HEADING = "# Whose keys this project trusts. Its root must sign every change to this ref.\n";

const scopesOf = (settings: ReviewSettings): Pick<ReviewSettings, "requirements">[] => [
  settings,
  ...(settings.branches ?? []),
];

/** What the rules call the people whose votes they ask for. */
async function namedByRules(project: Project): Promise<{ subjects: string[]; groups: string[]; owners: string[] }> {
  const record = recordOf(project);
  const all = scopesOf(await readReviewSettings(project.repo, record.ref(CONFIG_REF))).flatMap(
    (each) => each.requirements ?? [],
  );
  const owners: string[] = [];
  for (const file of new Set(all.flatMap(({ ownersFile }) => ownersFile?.replace(/^\.?\/+/, "") ?? []))) {
    const read = await ownersOfTarget(project, record, { target: defaultBranch(project), file });
    if (!(read instanceof Refusal)) owners.push(...read.names.keys());
  }
  return {
    subjects: all.flatMap(({ votes = [], owners = [] }) => [...votes, ...owners].flatMap(({ from = [] }) => from)),
    groups: [...new Set([...all.flatMap(groupsNamed), ...groupsOfOwners(await project.site.policy(), owners)])],
    owners,
  };
}

/** A key that a token added may not be its user's own doing. */
function keysOf(project: Project, { user, keys = [] }: Profile): string[] {
  const passkeys = new Passkeys(project.site.secrets).of(user).map(({ key }) => `${key} passkey`);
  return [...keys.filter(({ scopes }) => !scopes).map(({ key }) => key), ...passkeys];
}

async function mayMoveBranches({ name, repo }: Project, user: User): Promise<boolean> {
  const refs = ["refs/heads/main", ...(await repo.refs.list("refs/heads")).keys()];
  return refs.some((ref) => user.may("push", name, ref) || user.may("accept", name, ref));
}

export async function draftTrust(project: Project, request: DraftRequest): Promise<Draft> {
  const { site, repo, name } = project;
  const current = await soundTrustFile(repo, repo.refs.read(CONFIG_REF));
  const root = request.root?.map((user) => user.toLowerCase()) ?? current?.root;
  if (!root) throw new Refusal("invalid-request", `${name} has no root yet`, "name it, as in --root ada,sam");
  const wanted = [...root, ...(request.people ?? []).map((user) => user.toLowerCase())];
  const rules = await namedByRules(project);
  const people: Record<string, TrustedPerson> = {};
  const pushers: string[] = [];
  const keyless: string[] = [];
  const revoked: Draft["revoked"] = [];
  const takenOut = await revokedKeys(repo, repo.refs.read(CONFIG_REF));
  for (const profile of (await site.accounts.all()).sort((a, b) => a.user.localeCompare(b.user))) {
    const { user } = profile;
    const caller = await site.user(user);
    if (!caller?.may("view", name)) continue;
    const subjects = caller.subjects ?? new Set();
    const isPusher = await mayMoveBranches(project, caller);
    const asOwner = await namesOfUser(site, user, rules.owners);
    const isNamed = wanted.includes(user) || !!current?.people.has(user) || namesAny(rules.subjects, subjects);
    if (!isPusher && !isNamed && asOwner.length === 0) continue;
    const keys: string[] = [];
    for (const key of keysOf(project, profile)) {
      const id = await fingerprintOf(key);
      if (id && takenOut.has(id)) revoked.push({ user, key: id });
      else keys.push(key);
    }
    if (keys.length === 0) {
      keyless.push(user);
      continue;
    }
    const groups = rules.groups.filter((group) => subjects.has(`group:${group}`));
    const emails = emailsOf(profile).filter((email) => asOwner.includes(email.toLowerCase()));
    people[user] = { keys, ...(groups.length > 0 && { groups }), ...(emails.length > 0 && { emails }) };
    if (isPusher) pushers.push(`user:${user}`);
  }
  const absent = wanted.filter((user) => !Object.hasOwn(people, user));
  if (absent.length > 0) {
    const hint = `each needs an account that may view ${name}, with a key from /user/settings/keys or a passkey that the root has not taken out`;
    throw new Refusal("not-found", `the site has no key of ${listed(absent)}`, hint);
  }
  const threshold = request.threshold ?? (request.root ? Math.floor(root.length / 2) + 1 : current!.threshold);
  const names = [...new Set([name, ...(current?.projects ?? [])])];
  const settings: TrustSettings = { project: names, root: { people: root, threshold }, pushers, people };
  const text = HEADING + stringify(settings, { lineWidth: 0 });
  return { text, trust: await parseTrust(Buffer.from(text)), keyless, revoked };
}

async function commitRules(tx: Transaction, files: [string, TreeEntry | null][], message: string): Promise<string> {
  const parent = tx.ref(CONFIG_REF);
  const author = identity(tx.actor, tx.at);
  const tree = await editTree(tx.repo, await treeOf(tx.repo, parent), files);
  return writeCommit(tx.repo, { tree, parents: parent ? [parent] : [], author, committer: author, message });
}

async function requiringSignatures({ tx }: Action): Promise<[string, TreeEntry]> {
  const parent = tx.ref(CONFIG_REF);
  const current = await readReviewSettings(tx.repo, parent);
  const wanted = structuredClone(current);
  wanted.requirements ??= {};
  // A branch's own requirements replace the project's.
  for (const { requirements } of scopesOf(wanted)) if (requirements) requirements.signed ??= true;
  wanted.requirements.signed = true;
  const text = editYaml("review.yaml", await settingsFile(tx.repo, parent, "review.yaml"), current, wanted);
  return ["review.yaml", fileEntry(tx.repo, text)];
}

/** Opens the review in which the root signs a draft, or finds the one that has it. Undefined if it is in force. */
export async function proposeTrust(project: Project, text: string, request: DraftRequest): Promise<Review | undefined> {
  const { value } = await act({ project, caller: OPERATOR }, async (action) => {
    const { tx } = action;
    const files: [string, TreeEntry][] = [[TRUST_FILE, fileEntry(tx.repo, text)]];
    if (request.require) files.push(await requiringSignatures(action));
    const head = await commitRules(tx, files, "Say whose keys the project trusts\n");
    const tree = await treeOf(tx.repo, head);
    if (tree === (await treeOf(tx.repo, tx.ref(CONFIG_REF)))) return undefined;
    const open = tx.previous?.lastReview ? await project.openReviews.find(tx, [KEYS.target(CONFIG_REF)]) : [];
    const earlier = open.find(({ owner }) => owner.user === OPERATOR.actor.user);
    if (earlier && (await treeOf(tx.repo, latest(earlier).head)) === tree) return earlier;
    await tx.repo.objects.flush();
    return submit(action, { target: CONFIG_REF, head, ...(earlier ? { review: earlier.number } : { new: true }) });
  });
  return value;
}

/** For a root that has lost too many keys. It is just what a dishonest site would do, and every audit says so. */
export function resetTrust({ store, name }: Project): Promise<void> {
  return store.transact(OPERATOR.actor, async (tx) => {
    if (!(await soundTrustFile(tx.repo, tx.ref(CONFIG_REF))))
      throw new Refusal("nothing-new", `${name} has no ${TRUST_FILE}`, "gareth trust draft writes one");
    tx.setRef(CONFIG_REF, await commitRules(tx, [[TRUST_FILE, null]], "Give up the root, whose keys are lost\n"));
  });
}
