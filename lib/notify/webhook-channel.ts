import { callerOf } from "../access/caller.ts";
import { compilePatterns } from "../access/pattern.ts";
import { readCommits } from "../git/commits.ts";
import { LIMITS } from "../limits.ts";
import type { Project } from "../site/project.ts";
import type { Site } from "../site/site.ts";
import type { Entry } from "../store/journal.ts";
import { commitView, reviewSummary } from "../views/review.ts";
import { Audience } from "./audience.ts";
import type { Courier, Job } from "./outbox.ts";
import { isOverdue, signature, succeeded, type WebAnswer, type WebRequest } from "./senders.ts";
import { isHistory, type Stories, type Story } from "./story.ts";
import { NOT_WATCHING, type Watchers } from "./watching.ts";
import { type Webhook, type WebhookJob, Webhooks } from "./webhooks.ts";

async function bodyOf({ project, entry, parts, moves, checks }: Story, event: WebhookJob["event"]): Promise<object> {
  const head = { event, project: project.name, seq: entry.seq, at: entry.at, actor: entry.actor, quiet: !!entry.quiet };
  if (event === "status") return { ...head, statuses: checks };
  if (event === "review") {
    const acted = parts.filter(({ events }) => events.length > 0);
    return {
      ...head,
      reviews: acted.map(({ review, events }) => ({
        ...reviewSummary(review),
        url: project.reviewUrl(review.number),
        events,
      })),
    };
  }
  const refs = moves.map(async ({ ref, old, new: now, forced, landing, commits }) => ({
    ...{ ref, old, new: now, forced, landing },
    commits: (await readCommits(project.repo, commits.slice(-LIMITS.mailedCommits))).map(commitView),
  }));
  return { ...head, refs: await Promise.all(refs) };
}

/** Decides which webhooks an entry calls, and writes each call as it is about to go. */
export class WebhookChannel implements Courier<WebhookJob> {
  readonly longestPauseSeconds = 3600;
  private readonly hooks: Webhooks;

  constructor(
    private readonly site: Site,
    private readonly stories: Stories,
    private readonly watchers: Watchers,
  ) {
    this.hooks = new Webhooks(site);
  }

  async read(project: Project, entry: Entry): Promise<void> {
    const near = ({ holder, projects }: Webhook): boolean =>
      holder.startsWith("project:") ? holder === `project:${project.name}` : compilePatterns(projects)(project.name);
    for (const hook of isHistory(entry) ? [] : this.hooks.list().filter(near)) {
      const story = await this.stories.of(project, entry);
      if (!(await this.mayHear(hook, project.name)) || !(await this.concerns(hook, story))) continue;
      const has = {
        review: story.parts.some(({ events }) => events.length > 0),
        push: story.moves.length > 0,
        status: story.checks.length > 0,
      };
      for (const event of (["review", "push", "status"] as const).filter(
        (each) => has[each] && (hook.events?.includes(each) ?? true),
      )) {
        const delivery = `${hook.id}-${entry.oid.slice(0, 16)}-${event}`;
        this.hooks.queue({ hook: hook.id, delivery, event, project: project.name, entry: entry.oid });
      }
    }
  }

  async prepare({ payload: job }: Job<WebhookJob>): Promise<WebRequest | undefined> {
    const found = this.hooks.find(job.hook);
    const story = job.project ? await this.stories.find(this.site, job.project, job.entry!) : undefined;
    if (!found || (job.project && !(story && (await this.mayHear(found.hook, job.project))))) return undefined;
    const body = JSON.stringify(story ? await bodyOf(story, job.event) : { event: "ping", hook: job.hook });
    const headers = {
      "content-type": "application/json",
      "x-gareth-event": job.event,
      "x-gareth-delivery": job.delivery,
      "x-hub-signature-256": signature(found.secret, body),
    };
    return { url: found.hook.url, method: "POST", headers, body };
  }

  settle(job: Job<WebhookJob>, { result, error }: { result?: unknown; error?: string }): "retry" | "done" {
    const answer = result as WebAnswer | undefined;
    const isFinal = isOverdue(job) || job.payload.event === "ping" || answer?.status === 410;
    const outcome = succeeded(answer) ? "delivered" : isFinal ? "failed" : "retrying";
    this.hooks.record(job.payload, {
      attempt: job.failures + 1,
      outcome,
      status: answer?.status,
      detail: error ?? answer?.body ?? "",
    });
    return outcome === "retrying" ? "retry" : "done";
  }

  /** A hook never sees more than whoever made it, nor a group's more than the group. */
  private async mayHear({ holder, creator }: Webhook, project: string): Promise<boolean> {
    if (!(await this.site.user(creator))?.may("view", project)) return false;
    if (!holder.startsWith("group:")) return true;
    return callerOf(await this.site.policy(), { user: "gareth:group", name: "", email: "" }, [holder.slice(6)]).may(
      "view",
      project,
    );
  }

  /** A user's hook gets what they do, and what they would be told of. */
  private async concerns({ holder, creator }: Webhook, story: Story): Promise<boolean> {
    if (!holder.startsWith("user:") || story.entry.actor.user === creator) return true;
    const { interests, refs } = new Audience(story).ofUser(
      creator,
      (await this.watchers.all()).get(creator) ?? NOT_WATCHING,
    );
    return interests.length + refs.length > 0;
  }
}
