import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { join } from "node:path";
import { isSubmissionRequest } from "../../schemas/index.ts";
import { OPERATOR, type User } from "../access/caller.ts";
import { act } from "../actions/act.ts";
import type { Action } from "../actions/action.ts";
import { submitFrom } from "../actions/submit-from.ts";
import { createTag, mergeDirectly } from "../actions/tag-and-merge.ts";
import { accountFor } from "../auth/outside.ts";
import { createHolding, fetchCapped } from "../git/capped-transfer.ts";
import type { Repository } from "../git/repository.ts";
import { hasCode, Refusal } from "../refusal.ts";
import type { Review } from "../review/review.ts";
import { capsOf, type Fetcher } from "../remotes/fetcher.ts";
import { reach } from "../remotes/reach.ts";
import { newSshKey } from "../remotes/ssh-key.ts";
import { type Project, projectView } from "../site/project.ts";
import { readReviewSettings } from "../site/settings.ts";
import type { Site } from "../site/site.ts";
import { CONFIG_REF } from "../store/layout.ts";
import { readReviewNote, readStatuses, viewOf } from "../store/notes.ts";
import { KEYS } from "../store/open-reviews.ts";
import { readReview } from "../store/reviews.ts";
import { validated } from "../text/schema-errors.ts";
import { headsNeededBy, STRANGER } from "../views/elsewhere.ts";
import { queuedAccept } from "../views/queue.ts";
import { testedIn } from "../views/tested.ts";
import type { PluginRepositories } from "./interface.ts";
import { pushInParts } from "./push-in-parts.ts";

async function userOf(site: Site, plugin: string, user: string): Promise<User> {
  const caller = await site.user(user);
  if (caller) return caller;
  throw new Refusal(
    "unauthenticated",
    `the plugin ${plugin} acts as "${user}", who has no account`,
    "gareth user add creates one",
  );
}

/** Runs verbs for a plugin, in a user's name. */
export const actorFor =
  (site: Site, plugin: string) =>
  async <T>(user: string, project: string, verbs: (action: Action) => Promise<T>): Promise<T> => {
    const caller = await userOf(site, plugin, user);
    return (await act({ project: await site.project(project, caller), caller }, verbs)).value;
  };

/** The part of a plugin's context that reads and moves refs and commits. */
export function repositoriesFor(site: Site, name: string, fetcher: Fetcher): PluginRepositories {
  const open = (project: string): Promise<Project> => site.project(project, OPERATOR);
  const knownHosts = join(site.dir, "secrets", `known-hosts-${name}`);
  const actAs = actorFor(site, name);
  return {
    project: async (project) => {
      const found = await open(project);
      const { plugins } = await readReviewSettings(found.repo, found.repo.refs.read(CONFIG_REF));
      const isPublic = (await site.visitor()).may("view", project);
      return { ...(await projectView(found)), isPublic, options: plugins?.[name] };
    },
    ref: async (project, ref) => (await open(project)).repo.refs.read(ref),
    branchesAndTags: async (project) => (await open(project)).repo.refs.list("refs/heads", "refs/tags"),
    statuses: async (project, commit) => readStatuses(viewOf((await open(project)).repo), commit),
    heldAccept: async (user, project, number) => {
      const found = await open(project);
      const review = await readReview(found.repo, number);
      return review.hold && queuedAccept(found, review, (await site.user(user)) ?? STRANGER);
    },
    headsNeededBy: async (user, project, number) => {
      const found = await open(project);
      return headsNeededBy(found, await readReview(found.repo, number), (await site.user(user)) ?? STRANGER);
    },
    testedIn: async ({ project, entry }) => testedIn(await open(project), entry),
    reviewOfCommit: async (project, commit) => {
      const { repo, store, openReviews } = await open(project);
      const landed = await readReviewNote(viewOf(repo), commit);
      return (
        landed?.review ??
        (await store.transact(OPERATOR.actor, (tx) => openReviews.find(tx, [KEYS.commit(commit)])))[0]?.number
      );
    },
    accountFor: (identity) => accountFor(site, name, identity),

    submit: async (user, project, submission, from) => {
      const { repo } = await open(project);
      const checked = validated(submission, isSubmissionRequest, "invalid-request");
      const again = async (error: unknown): Promise<Review> => {
        if (!hasCode(error, "nothing-new")) throw error;
        const same = await actAs(user, project, (action) =>
          action.project.openReviews.find(action.tx, [KEYS.head(checked.head)]),
        );
        return (
          same.find((each) => each.name === checked.name && each.target === checked.target) ?? Promise.reject(error)
        );
      };
      const submitIn = async (source: Repository): Promise<number> =>
        (await actAs(user, project, (action) => submitFrom(action, source, checked)).catch(again)).number;
      if (!from) return submitIn(repo);
      mkdirSync(join(site.dir, "index", "remotes"), { recursive: true });
      const holding = await createHolding(mkdtempSync(join(site.dir, "index", "remotes", "once-")), repo);
      try {
        await reach(site, { ...from, knownHosts }, (source) =>
          fetchCapped(holding, source, `+${from.ref}:refs/heads/offered`, capsOf(site)),
        );
        return await submitIn(holding);
      } finally {
        holding.close();
        rmSync(holding.gitDir, { recursive: true, force: true });
      }
    },
    tag: (user, project, { name, commit, message }) =>
      actAs(user, project, (action) => createTag(action, name, commit, message)),
    merge: (user, project, { branch, commit, message }) =>
      actAs(user, project, (action) => mergeDirectly(action, branch, commit, message)),
    push: async (project, to, refspecs, { large } = {}) => {
      const { repo } = await open(project);
      await reach(site, { ...to, knownHosts }, (source) =>
        pushInParts(repo, source, refspecs, { seconds: capsOf(site).seconds, large }),
      );
    },
    newSshKey,

    remotes: (user) =>
      fetcher.remotes.of(user).map((remote) => {
        const { url, webhook } = fetcher.remotes.addresses(remote);
        return {
          id: remote.id,
          url,
          webhook: { url: webhook, secret: fetcher.remotes.credentials(remote).webhookSecret },
        };
      }),
    onRemoteAdded: (listener) => void site.events.on("remote", listener),
    followBranch: async (user, project, url, branch) => {
      const remote =
        fetcher.remotes.at(user, project, url) ??
        (await fetcher.remotes.add(await userOf(site, name, user), { project, url }));
      await fetcher.inWorkspace(remote, async ({ remote: { branches }, save }) =>
        save({ branches: [...branches.filter((each) => each.name !== branch.name), branch] }),
      );
    },
  };
}
