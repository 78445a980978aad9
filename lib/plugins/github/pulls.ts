import { reviewPath } from "../../text/paths.ts";
import type { PluginStore } from "../interface.ts";
import { type Comments, OWN } from "./comments.ts";
import { type GitHubClient, identityOf, ignoring } from "./client.ts";
import type { Statuses } from "./statuses.ts";

/** Pull requests become reviews. Every step can be done again without doubling anything. */
export class Pulls {
  /** The head that a pull request was last answered about. */
  private readonly answered: PluginStore<string>;

  constructor(
    private readonly github: GitHubClient,
    private readonly comments: Comments,
    private readonly statuses: Statuses,
  ) {
    this.answered = github.gareth.store("answered");
  }

  /** Takes the pull requests whose webhooks were lost, or that are older than the mirror. */
  async takeAll(project: string, stopped: AbortSignal): Promise<void> {
    const query = { ...this.github.where(project), state: "open", direction: "asc", per_page: 100 } as const;
    const client = await this.github.client();
    const open = await client.paginate("GET /repos/{owner}/{repo}/pulls", query);
    const untaken = open.filter(
      ({ number, head }) => this.answered.get(this.github.keyOf(project, number)) !== `refused ${head.sha}`,
    );
    await this.github.gareth.tryEach(untaken, ({ number }) => this.take(project, number), stopped);
  }

  /** It asks GitHub how the pull request stands now, so the order and number of deliveries do not matter. */
  async take(project: string, number: number): Promise<void> {
    const { gareth } = this.github;
    const client = await this.github.client();
    const mirror = this.github.mirror(project)!;
    const key = this.github.keyOf(project, number);
    const it = { ...this.github.where(project), pull_number: number };
    const pull = (await client.request("GET /repos/{owner}/{repo}/pulls/{pull_number}", it).catch(ignoring(404)))?.data;
    if (pull?.state !== "open") return;
    const { head, base } = pull;
    const answer = async (outcome: string, text: string): Promise<void> => {
      if (this.answered.get(key) === `${outcome} ${head.sha}`) return;
      const comment = { ...this.github.where(project), issue_number: number, body: `${text}\n\n${OWN}` };
      await client.request("POST /repos/{owner}/{repo}/issues/{issue_number}/comments", comment);
      this.answered.set(key, `${outcome} ${head.sha}`);
    };
    const user = await gareth.accountFor(identityOf(pull.user));
    const known = this.github.reviewOf(project, number);
    const isOpen = known !== undefined && (await gareth.review(project, known)).state === "open";
    const description = `${(pull.body ?? "").slice(0, 200_000)}\n\nFrom ${pull.html_url}`.trim();
    const words = isOpen
      ? { review: known }
      : { title: pull.title.slice(0, 500), description, wip: pull.draft || undefined, name: `pull-${number}` };
    // The mirror has the head even when the fork is private or gone.
    const from = { url: mirror.url, privateKey: mirror.key.privateKey, ref: `refs/pull/${number}/head` };
    let review: number;
    try {
      review = await gareth.submit(user, project, { target: base.ref, head: head.sha, ...words }, from);
    } catch (error) {
      if (!gareth.isFinal(error)) throw error;
      const holder =
        error.code === "nothing-new" ? (known ?? (await gareth.reviewOfCommit(project, head.sha))) : undefined;
      if (!holder) return answer("refused", `This could not become a review on Gareth: ${error.message}.`);
      review = holder;
    }
    this.github.saveReviewOf(project, number, review);
    const fork = head.repo as typeof head.repo | null;
    if (fork && fork.id !== base.repo.id && !fork.private)
      await gareth
        .followBranch(user, project, fork.clone_url, { name: head.ref, head: head.sha, review })
        .catch(this.github.skip);
    await this.comments.carryAll(project, number);
    await this.statuses.copy(project, [head.sha]);
    const link = gareth.siteUrl() + reviewPath(project, review);
    await answer(
      "taken",
      `Thank you. This project reviews on Gareth, and your change continues at ${link}. Sign in there with GitHub to take part.`,
    );
    await client.request("PATCH /repos/{owner}/{repo}/pulls/{pull_number}", { ...it, state: "closed" });
  }
}
