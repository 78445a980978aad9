import { callerOf } from "../access/caller.ts";
import { compilePatterns } from "../access/pattern.ts";
import { userWithin } from "../auth/delegation.ts";
import type { Happening, Job, WebAnswer, WebRequest } from "../site/channels.ts";
import type { NotifyingContext } from "./context.ts";
import { isOverdue, signature, succeeded, webSender } from "./web-calls.ts";
import { type Webhook, type WebhookJob, Webhooks } from "./webhooks.ts";

/** Each event, with the part of a happening that it carries. */
const FIELDS = { review: "reviews", push: "refs", status: "statuses" } as const;

async function bodyOf(happening: Happening, event: keyof typeof FIELDS): Promise<object> {
  const { project, entry } = happening;
  const field = FIELDS[event];
  const { seq, at, actor, quiet = false } = entry;
  return { event, project, seq, at, actor, quiet, [field]: await happening[field]() };
}

/** Those whose own webhooks are called: who acted, and who is told. */
async function concerned({ entry, audience }: Happening): Promise<Set<string>> {
  const users = new Set([entry.actor.user]);
  for await (const { user } of audience({ withStaging: true })) users.add(user);
  return users;
}

/** Decides which webhooks an entry calls, and writes each call as it is about to go. */
export function webhookChannel(gareth: NotifyingContext): void {
  const { site } = gareth.internals;
  const hooks = new Webhooks(site);

  /** A hook never sees more than the person or token that made it, nor a group's more than the group. */
  async function mayHear({ holder, creator, scopes }: Webhook, project: string): Promise<boolean> {
    const maker = await userWithin(site, creator, scopes);
    if (!maker?.may("view", project)) return false;
    if (!holder.startsWith("group:")) return true;
    const member = callerOf(await site.policy(), { user: "gareth:group", name: "", email: "" }, [holder.slice(6)]);
    return member.may("view", project);
  }

  gareth.addChannel(async (happening) => {
    const { project, id } = happening;
    const near = hooks
      .list()
      .filter(({ holder, projects }) =>
        holder.startsWith("project:") ? holder === `project:${project}` : compilePatterns(projects)(project),
      );
    if (near.length === 0) return;
    const events: WebhookJob["event"][] = [];
    for (const event of ["review", "push", "status"] as const)
      if ((await happening[FIELDS[event]]()).length > 0) events.push(event);
    let users: Set<string> | undefined;
    for (const hook of near) {
      if (hook.holder.startsWith("user:") && !(users ??= await concerned(happening)).has(hook.creator)) continue;
      if (!(await mayHear(hook, project))) continue;
      for (const event of events.filter((each) => hook.events?.some((wanted) => wanted === each) ?? true))
        hooks.queue({ hook: hook.id, delivery: `${hook.id}-${id.slice(0, 16)}-${event}`, event, project, entry: id });
    }
  });

  async function write({ payload: job }: Job<WebhookJob>): Promise<WebRequest | undefined> {
    const found = hooks.find(job.hook);
    if (!found) return undefined;
    let content: object = { event: "ping", hook: job.hook };
    if (job.event !== "ping") {
      const happening = await gareth.recall(job.project!, job.entry!, found.hook.creator);
      if (!happening || !(await mayHear(found.hook, happening.project))) return undefined;
      // What it was to tell has been hidden since.
      if ((await happening[FIELDS[job.event]]()).length === 0) return undefined;
      content = await bodyOf(happening, job.event);
    }
    const body = JSON.stringify(content);
    const headers = {
      "content-type": "application/json",
      "x-gareth-event": job.event,
      "x-gareth-delivery": job.delivery,
      "x-hub-signature-256": signature(found.secret, body),
    };
    return { url: found.hook.url, method: "POST", headers, body };
  }

  function settle(job: Job<WebhookJob>, { result, error }: { result?: WebAnswer; error?: string }): "retry" | "done" {
    const isFinal = isOverdue(job) || job.payload.event === "ping" || result?.status === 410;
    const outcome = succeeded(result) ? "delivered" : isFinal ? "failed" : "retrying";
    const detail = error ?? result?.body ?? "";
    hooks.record(job.payload, { attempt: job.failures + 1, outcome, status: result?.status, detail });
    return outcome === "retrying" ? "retry" : "done";
  }

  gareth.addSender({ ...webSender(gareth), write, settle });
}
