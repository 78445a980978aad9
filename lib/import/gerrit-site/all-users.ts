// Gerrit's accounts and groups. Of All-Users only names and addresses are read, and nothing is copied.
import type { MappedAccount } from "../../../schemas/index.ts";
import { type ConfigSection, parseConfig, sectionIn, valueIn } from "../../git/config-syntax.ts";
import { Repository } from "../../git/repository.ts";
import { listFiles, readFile, treeOf } from "../../git/trees.ts";
import { leftOut } from "../../log.ts";
import { mapInSlices } from "../../slices.ts";
import type { Accounts } from "../people.ts";
import { ALL_USERS, type GerritFolder } from "./folder.ts";

export interface GerritGroup {
  name: string;
  /** Account ids, without those that are inactive. */
  members: string[];
  /** UUIDs. */
  subgroups: string[];
}

export interface AllUsers {
  accounts: Accounts;
  /** By UUID. */
  groups: Map<string, GerritGroup>;
}

/** One record that cannot be read leaves a person known by number. */
async function sectionsOf(text: string | undefined, file: string): Promise<ConfigSection[]> {
  return (
    (await Promise.resolve(text ?? "")
      .then((each) => parseConfig(each, file))
      .catch(leftOut("a record", { file }))) ?? []
  );
}

async function userNames(repo: Repository): Promise<Map<string, string>> {
  const notes = await listFiles(repo, await treeOf(repo, repo.refs.read("refs/meta/external-ids")));
  const names = new Map<string, string>();
  for (const text of await repo.objects.texts([...notes.values()].map(({ oid }) => oid))) {
    const [section] = await sectionsOf(text, "an external id");
    const user = /^username:(\S{1,100})$/.exec(section?.subsection ?? "")?.[1];
    if (user) names.set(valueIn(section, "accountId") ?? "", user);
  }
  return names;
}

async function read(repo: Repository): Promise<AllUsers> {
  const textOf = async (commit: string, file: string): Promise<string> =>
    (await readFile(repo, commit, file))?.toString() ?? "";
  const idOf = (ref: string): string => ref.slice(ref.lastIndexOf("/") + 1);
  const names = await userNames(repo);
  const accounts = new Map<string, MappedAccount>();
  const inactive = new Set<string>();
  const userRefs = [...(await repo.refs.list("refs/users"))].filter(([ref]) => /^refs\/users\/\d\d\/\d+$/.test(ref));
  await mapInSlices(userRefs, async ([ref, commit]) => {
    const account = sectionIn(await sectionsOf(await textOf(commit, "account.config"), ref), "account");
    const id = idOf(ref);
    accounts.set(id, {
      user: names.get(id),
      name: valueIn(account, "fullName"),
      email: valueIn(account, "preferredEmail"),
    });
    if (valueIn(account, "active") === "false") inactive.add(id);
  });
  const groups = await mapInSlices([...(await repo.refs.list("refs/groups"))], async ([ref, commit]) => {
    const words = async (file: string): Promise<string[]> =>
      (await textOf(commit, file)).split(/\r?\n/).filter(Boolean);
    const config = sectionIn(await sectionsOf(await textOf(commit, "group.config"), ref), "group");
    const members = (await words("members")).filter((id) => !inactive.has(id));
    return [
      idOf(ref),
      { name: valueIn(config, "name") ?? idOf(ref), members, subgroups: await words("subgroups") },
    ] as const;
  });
  return { accounts, groups: new Map(groups) };
}

/** What the operator's own map says of a person comes first. */
export async function readAllUsers(folder: GerritFolder, mapped: Accounts = new Map()): Promise<AllUsers> {
  const path = folder.get(ALL_USERS)?.path;
  const repo = path === undefined ? undefined : await Repository.open(path);
  const all: AllUsers = repo
    ? await read(repo).finally(() => repo.close())
    : { accounts: new Map(), groups: new Map() };
  for (const [id, account] of mapped) all.accounts.set(id, { ...all.accounts.get(id), ...account });
  return all;
}
