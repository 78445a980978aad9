import type { Happening, PluginContext, ReviewHeader } from "../interface.ts";

const DEFAULTS = {
  main: "main",
  develop: "develop",
  feature: "feature/",
  release: "release/",
  hotfix: "hotfix/",
  tagPrefix: "",
};

type Flow = typeof DEFAULTS;

/** The tag that a review's landing makes, if it is a release or a hotfix. A fork's `+1` is no part of a version. */
function tagOf(flow: Flow, { name, target }: ReviewHeader): string | undefined {
  const prefix = [flow.release, flow.hotfix].find((each) => name.startsWith(each));
  return prefix && target === flow.main ? flow.tagPrefix + name.slice(prefix.length).replace(/\+\d+$/, "") : undefined;
}

function targetOf(flow: Flow, branch: string): string | undefined {
  const has = (prefix: string): boolean => branch.startsWith(prefix) && branch !== prefix;
  return has(flow.feature) ? flow.develop : has(flow.release) || has(flow.hotfix) ? flow.main : undefined;
}

/** Reviews for the branches of git-flow, and the tag and the merge back that finish a release or a hotfix. */
export default function gitFlow(gareth: PluginContext): void {
  /** The review of each branch on the site. */
  const branches = gareth.store<number>("branches");
  const account = gareth.options.text("account", "");

  async function flowOf(project: string): Promise<Flow | undefined> {
    const { options } = await gareth.project(project);
    const wrong = Object.entries(options ?? {}).find(
      ([key, value]) => !Object.hasOwn(DEFAULTS, key) || typeof value !== "string" || (!value && key !== "tagPrefix"),
    );
    if (!wrong) return options && { ...DEFAULTS, ...options };
    const cause = `review.yaml: plugins.${gareth.name}.${wrong[0]} is not one of ${Object.keys(DEFAULTS).join(", ")} with a text`;
    throw gareth.refusal("invalid-settings", cause, "correct it in refs/meta/config");
  }

  /** Each step does nothing the second time, so a finish that was cut off is simply done again. */
  async function finish(project: string, flow: Flow, review: ReviewHeader, user: string): Promise<void> {
    const name = tagOf(flow, review);
    const commit = review.landing?.commit;
    if (!name || !commit) return;
    const attempt = (step: Promise<string>, otherwise: (cause: Error) => Promise<string> | string): Promise<string> =>
      step.catch((error: unknown) => (gareth.isFinal(error) ? otherwise(error) : Promise.reject(error)));
    const tagged = await attempt(
      gareth.tag(user, project, { name, commit, message: review.title }).then(() => `Tagged as ${name}.`),
      ({ message }) => `Not tagged: ${message}.`,
    );
    const title = `Merge ${name} back into ${flow.develop}`;
    const byReview = async ({ message }: Error): Promise<string> => {
      const key = `${project} merge-back ${review.id}`;
      const description =
        `This could not be done when review ${review.number} landed: ${message}.\n\n` +
        `Merge ${flow.develop} into this review's head, resolve, and push it to this review.`;
      const submission = { target: flow.develop, head: commit, title, description, name: `merge-back/${name}` };
      const number = branches.get(key) ?? (await gareth.submit(user, project, submission));
      branches.set(key, number);
      return `Review ${number} merges it back into ${flow.develop}, because ${message}.`;
    };
    const merged = await attempt(
      gareth
        .merge(user, project, { branch: flow.develop, commit, message: title })
        .then(() => `Merged back into ${flow.develop}.`),
      (cause) => attempt(byReview(cause), ({ message }) => `Not merged back: ${message}.`),
    );
    await gareth.propose(user, project, review.number, { id: "git-flow-finish", comment: `${tagged} ${merged}` });
  }

  async function followPush(project: string, flow: Flow, user: string, branch: string, head: string): Promise<void> {
    const target = targetOf(flow, branch);
    const key = `${project} ${branch}`;
    if (!target) return;
    const known = branches.get(key);
    const isOpen = known !== undefined && (await gareth.review(project, known)).state === "open";
    branches.set(
      key,
      await gareth.submit(user, project, { target, head, ...(isOpen ? { review: known } : { name: branch }) }),
    );
  }

  async function react({ project, entry, events, isHistory }: Happening): Promise<void> {
    const pushes = entry.refs.filter((change) => change.new && change.ref.startsWith("refs/heads/"));
    if (pushes.length === 0 || isHistory) return;
    const skip = (error: unknown): undefined => {
      if (!gareth.isFinal(error)) throw error;
      if (error.code !== "nothing-new") gareth.log.error("a step of git-flow was refused", { project, error });
      return undefined;
    };
    const flow = await flowOf(project).catch(skip);
    if (!flow) return;
    for (const event of (await events()).filter(({ type }) => type === "landed")) {
      const { acceptedBy } = event as typeof event & { acceptedBy: { user: string } };
      await finish(project, flow, await gareth.review(project, event.review), account || acceptedBy.user).catch(skip);
    }
    for (const change of pushes)
      await followPush(project, flow, entry.actor.user, change.ref.slice(11), change.new!).catch(skip);
  }

  gareth.addChannel(react);
  gareth.addBranchRule(async (project, branch) => {
    const flow = await flowOf(project);
    return flow && targetOf(flow, branch);
  });
  gareth.addAcceptGate(async (project, review) => {
    // A mistake in the settings must not block the review that repairs it.
    const flow = review.target.startsWith("refs/") ? undefined : await flowOf(project);
    const tag = flow && tagOf(flow, review);
    if (!tag) return [];
    if (!(await gareth.ref(project, `refs/heads/${flow.develop}`)))
      return [`there is no branch ${flow.develop} to merge back into`];
    return (await gareth.ref(project, `refs/tags/${tag}`))
      ? [`the tag ${tag} exists; give the review another name`]
      : [];
  });
  gareth.addPageSlot("review", async ({ project, review }) => {
    const flow = await flowOf(project);
    const tag = flow && review?.state === "open" && tagOf(flow, review);
    return tag ? [{ text: `Landing this tags ${tag} and merges it back into ${flow.develop}.` }] : [];
  });
}
