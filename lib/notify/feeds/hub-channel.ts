import { isPlainPush } from "../../index/pushes.ts";
import type { Job, WebAnswer, WebRequest } from "../../site/channels.ts";
import type { Site } from "../../site/site.ts";
import type { Internals, NotifyingContext } from "../context.ts";
import type { EntryDetails } from "../entry-details.ts";
import { isOverdue, signature, succeeded, webSender } from "../web-calls.ts";
import { activitiesOf, pushActivity } from "./activities.ts";
import { CONTENT_TYPES, emptyFeed, latestReviews, parseFeedUrl, type Subject, takesPushes } from "./feed.ts";
import { HUB_PATH, type Intent, type Lease, publicSearchContext } from "./hub.ts";
import { renderFeed } from "./render.ts";

type Delivery = Lease & { project: string; entry: string; reviews: number[] };

/** The reviews of an entry that are in a feed. */
async function matching(
  { site, happenings }: Internals,
  subject: Subject,
  { project, parts }: EntryDetails,
): Promise<number[]> {
  const { project: name, review: only, user, query } = subject;
  if (name && name !== project.name) return [];
  const acted = parts.filter(({ events }) => events.some(({ actor }) => !user || actor.user === user));
  const numbers = acted.map(({ review }) => review.number).filter((number) => !only || number === only);
  if (!query || numbers.length === 0) return numbers;
  const { index } = happenings();
  await index.sync(project);
  const found = await latestReviews(await publicSearchContext(site, index, project.name), query, 1000);
  return numbers.filter((number) => found.some((hit) => hit.number === number));
}

const isPushIn = (subject: Subject, { project: { name }, entry }: EntryDetails): boolean =>
  isPlainPush(entry) && takesPushes(subject, name) && (subject.user ?? entry.actor.user) === entry.actor.user;

function verification({ mode, topic, callback, challenge, seconds }: Intent): WebRequest {
  const query = new URLSearchParams({ "hub.mode": mode, "hub.topic": topic, "hub.challenge": challenge });
  if (mode === "subscribe") query.set("hub.lease_seconds", String(seconds));
  // The callback's own query stays as it was written.
  return { method: "GET", url: `${callback.replace(/#.*/s, "")}${/^[^#]*\?/.test(callback) ? "&" : "?"}${query}` };
}

async function delivery(
  { site, happenings }: Internals,
  { topic, callback, project, entry, reviews }: Delivery,
): Promise<WebRequest | undefined> {
  const sql = "SELECT secret FROM leases WHERE topic = ? AND callback = ? AND until > ?";
  const lease = site.secrets.deliveries.get<{ secret: string }>(sql, topic, callback, Date.now());
  const details = await happenings().details(project, entry);
  const searchContext = await publicSearchContext(site, happenings().index, project);
  if (!lease || !details || searchContext.projects.length === 0) return undefined;
  const { subject, format } = parseFeedUrl(new URL(topic))!;
  const feed = await emptyFeed(searchContext, subject, site.settings.title ?? "Gareth");
  const activities = details.parts
    .filter(({ review }) => reviews.includes(review.number))
    .flatMap(({ review }) => activitiesOf(project, review))
    .filter(({ at, actor }) => at === details.entry.at && (!subject.user || actor.user === subject.user));
  if (isPlainPush(details.entry)) activities.push(await pushActivity(details.project, details.entry));
  if (activities.length === 0) return undefined;
  const hub = site.url + HUB_PATH;
  const body = renderFeed({ ...feed, activities: activities.reverse() }, format, { origin: site.url, hub });
  const headers = {
    "content-type": CONTENT_TYPES[format],
    link: `<${hub}>; rel="hub", <${new URL(topic).href}>; rel="self"`,
    ...(lease.secret && { "x-hub-signature": signature(lease.secret, body) }),
  };
  return { method: "POST", url: callback, headers, body };
}

function settle(site: Site, job: Job<Intent | Delivery>, answer?: WebAnswer): "retry" | "done" {
  const db = site.secrets.deliveries;
  const { payload } = job;
  const { topic, callback } = payload;
  const end = (): unknown => db.run("DELETE FROM leases WHERE topic = ? AND callback = ?", topic, callback);
  if (!("mode" in payload)) {
    if (answer?.status === 410) end();
    return succeeded(answer) || answer?.status === 410 || isOverdue(job) ? "done" : "retry";
  }
  if (!answer) return job.failures < 2 ? "retry" : "done";
  if (!succeeded(answer) || answer.body.trim() !== payload.challenge) return "done";
  const until = Date.now() + payload.seconds * 1000;
  if (payload.mode === "unsubscribe") end();
  else db.run("INSERT OR REPLACE INTO leases VALUES (?, ?, ?, ?)", topic, callback, payload.secret, until);
  return "done";
}

/** Verifies intents, and sends each subscriber the new entries of its feed. */
export function hubChannel(gareth: NotifyingContext): void {
  const { site, happenings } = gareth.internals;
  gareth.addChannel(async ({ project, id, isHistory }) => {
    const db = site.secrets.deliveries;
    const topics = isHistory ? [] : db.all<Lease>("SELECT DISTINCT topic FROM leases WHERE until > ?", Date.now());
    const details = topics.length > 0 && (await gareth.mayView(project)) && (await happenings().details(project, id));
    if (!details) return;
    for (const { topic } of topics) {
      await happenings().throttle.giveWay();
      const { subject } = parseFeedUrl(new URL(topic))!;
      const reviews = await matching(gareth.internals, subject, details);
      if (reviews.length === 0 && !isPushIn(subject, details)) continue;
      const leases = db.all<Lease>(
        "SELECT topic, callback FROM leases WHERE topic = ? AND until > ?",
        topic,
        Date.now(),
      );
      const about = { project, entry: id, reviews };
      gareth.enqueue(
        ...leases.map((lease) => ({ lane: `${lease.callback} ${topic}`, key: id, payload: { ...lease, ...about } })),
      );
    }
  });
  gareth.addSender<Intent | Delivery, WebRequest, WebAnswer>({
    ...webSender(gareth),
    write: async ({ payload }) => ("mode" in payload ? verification(payload) : delivery(gareth.internals, payload)),
    settle: (job, { result }) => settle(site, job, result),
  });
}
