import { reviewPath } from "../../text/paths.ts";
import type { PluginStore } from "../interface.ts";
import { type GitHubUser, type Hub, identityOf, ignoring } from "./hub.ts";
import { copyStatuses } from "./mirror.ts";

/** Ends Gareth's own comments on GitHub, which are not carried back. */
const OWN = "<!-- gareth -->";

/** What the four kinds of comment have in common. */
export interface GitHubComment {
  id: number | bigint;
  user: GitHubUser | null;
  body?: string | null;
  html_url: string;
  path?: string | null;
  line?: number | null;
  original_line?: number | null;
  side?: string;
  commit_id?: string | null;
  original_commit_id?: string;
}

/** Pull requests become reviews, and comments follow them. Every step can be done again without doubling anything. */
export class Pulls {
  private readonly reviews: PluginStore<number>;
  /** The head that a pull request was last answered about. */
  private readonly answered: PluginStore<string>;

  constructor(private readonly hub: Hub) {
    this.reviews = hub.gareth.store("reviews");
    this.answered = hub.gareth.store("answered");
  }

  private where(project: string): { owner: string; repo: string } {
    const { owner, repo } = this.hub.mirror(project)!;
    return { owner, repo };
  }

  private keyOf(project: string, pull: number): string {
    return `${project} ${this.hub.wanted.get(project)} ${pull}`;
  }

  /** Takes the pull requests whose webhooks were lost, or that are older than the mirror. */
  async takeAll(project: string, stopped: AbortSignal): Promise<void> {
    const query = { ...this.where(project), state: "open", direction: "asc", per_page: 100 } as const;
    for (const { number, head } of await (await this.hub.client()).paginate("GET /repos/{owner}/{repo}/pulls", query)) {
      stopped.throwIfAborted();
      if (this.answered.get(this.keyOf(project, number)) !== `refused ${head.sha}`) await this.take(project, number);
    }
  }

  /** It asks GitHub how the pull request stands now, so the order and number of deliveries do not matter. */
  async take(project: string, number: number): Promise<void> {
    const { gareth } = this.hub;
    const [client, mirror, key] = [await this.hub.client(), this.hub.mirror(project)!, this.keyOf(project, number)];
    const it = { ...this.where(project), pull_number: number };
    const pull = (await client.request("GET /repos/{owner}/{repo}/pulls/{pull_number}", it).catch(ignoring(404)))?.data;
    if (pull?.state !== "open") return;
    const { head, base } = pull;
    const answer = async (outcome: string, text: string): Promise<void> => {
      if (this.answered.get(key) === `${outcome} ${head.sha}`) return;
      const comment = { ...this.where(project), issue_number: number, body: `${text}\n\n${OWN}` };
      await client.request("POST /repos/{owner}/{repo}/issues/{issue_number}/comments", comment);
      this.answered.set(key, `${outcome} ${head.sha}`);
    };
    const user = await gareth.accountFor(identityOf(pull.user));
    const known = this.reviews.get(key);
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
    this.reviews.set(key, review);
    const fork = head.repo as typeof head.repo | null;
    if (fork && fork.id !== base.repo.id && !fork.private)
      await gareth
        .followBranch(user, project, fork.clone_url, { name: head.ref, head: head.sha, review })
        .catch(this.skip);
    await this.carryAll(project, number);
    await copyStatuses(this.hub, project, head.sha);
    const link = gareth.siteUrl() + reviewPath(project, review);
    await answer(
      "taken",
      `Thank you. This project reviews on Gareth, and your change continues at ${link}. Sign in there with GitHub to take part.`,
    );
    await client.request("PATCH /repos/{owner}/{repo}/pulls/{pull_number}", { ...it, state: "closed" });
  }

  private async carryAll(project: string, pull: number): Promise<void> {
    const [client, where] = [await this.hub.client(), { ...this.where(project), per_page: 100 }];
    const lists: [string, GitHubComment[]][] = [
      [
        "issue_comment",
        await client.paginate("GET /repos/{owner}/{repo}/issues/{issue_number}/comments", {
          ...where,
          issue_number: pull,
        }),
      ],
      [
        "pull_request_review",
        await client.paginate("GET /repos/{owner}/{repo}/pulls/{pull_number}/reviews", { ...where, pull_number: pull }),
      ],
      [
        "pull_request_review_comment",
        await client.paginate("GET /repos/{owner}/{repo}/pulls/{pull_number}/comments", {
          ...where,
          pull_number: pull,
        }),
      ],
    ];
    for (const [kind, comments] of lists)
      for (const comment of comments) await this.carry(project, kind, comment, pull);
  }

  /** A comment on a pull request goes to its review; one on a commit, to the review that holds or landed the commit. */
  async carry(project: string, kind: string, comment: GitHubComment, pull?: number): Promise<void> {
    const { gareth } = this.hub;
    if (!comment.user || !comment.body?.trim() || comment.body.trimEnd().endsWith(OWN)) return;
    const commit = comment.original_commit_id ?? comment.commit_id ?? "";
    const number = pull ? this.reviews.get(this.keyOf(project, pull)) : await gareth.reviewOfCommit(project, commit);
    if (!number) return;
    const user = await gareth.accountFor(identityOf(comment.user));
    const [id, body] = [`github-${kind}-${comment.id}`, `${comment.body}\n\n[On GitHub](${comment.html_url})`];
    const { path, side } = comment;
    const line = comment.original_line ?? comment.line ?? undefined;
    const revision = (await gareth.review(project, number)).revisions.findLast(({ commits }) =>
      commits.includes(commit),
    );
    const plain = (): Promise<void> =>
      gareth.propose(user, project, number, {
        id,
        comment: path ? `On ${path}${line ? `, line ${line}` : ""}:\n\n${body}` : body,
      });
    if (!path || !revision) return plain().catch(this.skip);
    const place = {
      path,
      line,
      side: side === "LEFT" ? "old" : "new",
      ...((!pull || revision.head !== commit) && { commit }),
    } as const;
    await gareth
      .propose(user, project, number, { id, revision: revision.number, comments: [{ ...place, body }] })
      .catch((error: unknown) => (gareth.isFinal(error) ? plain() : Promise.reject(error)))
      .catch(this.skip);
  }

  private readonly skip = (error: unknown): void => {
    if (!this.hub.gareth.isFinal(error)) throw error;
    console.error(`plugin ${this.hub.gareth.name}: ${error.message}`);
  };
}
