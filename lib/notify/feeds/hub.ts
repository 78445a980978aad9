import { randomBytes } from "node:crypto";
import type { ReviewIndex } from "../../index/review-index.ts";
import type { Ground } from "../../index/search.ts";
import { LIMITS } from "../../limits.ts";
import { Refusal } from "../../refusal.ts";
import { actorOf } from "../../site/accounts.ts";
import { Outgoing } from "../../site/outgoing.ts";
import type { Project } from "../../site/project.ts";
import type { Site } from "../../site/site.ts";
import type { Entry } from "../../store/journal.ts";
import { type Courier, enqueue, type Job } from "../outbox.ts";
import type { Pace } from "../pace.ts";
import { isOverdue, signature, succeeded, type WebAnswer, type WebRequest } from "../senders.ts";
import { stateOf } from "../state.ts";
import { isHistory, type Stories, type Story } from "../story.ts";
import { activitiesOf, CONTENT_TYPES, emptyFeed, latestReviews, parseFeedUrl, type Subject } from "./feed.ts";
import { renderFeed } from "./render.ts";

interface Lease {
  topic: string;
  callback: string;
}

type Intent = Lease & { mode: string; challenge: string; seconds: number; secret: string };
type Delivery = Lease & { project: string; entry: string; reviews: number[] };

export const HUB_PATH = "/hub";
const DEFAULT_LEASE_SECONDS = 10 * 86_400;

/** A WebSub hub for the site's own public feeds. */
export class Hub {
  constructor(
    protected readonly site: Site,
    protected readonly index: ReviewIndex,
  ) {}

  /** Checks a subscriber's request, and queues the verification of its intent. */
  async request(form: URLSearchParams): Promise<void> {
    const [mode = "", topic = "", callback = "", secret = "", lease = ""] = [
      "mode",
      "topic",
      "callback",
      "secret",
      "lease_seconds",
    ].map((name) => form.get(`hub.${name}`) ?? "");
    const invalid = (cause: string): Refusal => new Refusal("invalid-request", cause);
    if (mode === "publish") throw invalid("this hub takes no publishers: it serves only this site's own feeds");
    if (mode !== "subscribe" && mode !== "unsubscribe") throw invalid("hub.mode must be subscribe or unsubscribe");
    if (Buffer.byteLength(secret) >= 200) throw invalid("hub.secret must be shorter than 200 bytes");
    if (!/^(0*[1-9]\d*)?$/.test(lease)) throw invalid("hub.lease_seconds must be a whole number above 0");
    if (!callback || Math.max(callback.length, topic.length) > 4000)
      throw invalid("hub.callback and hub.topic must be addresses of up to 4000 characters");
    const feed =
      URL.canParse(topic) && new URL(topic).origin === new URL(this.site.url).origin
        ? parseFeedUrl(new URL(topic))
        : undefined;
    const isPublic =
      feed &&
      (mode === "unsubscribe" ||
        (await emptyFeed(await this.ground(feed.subject.project), feed.subject, "").catch(() => undefined)));
    if (!isPublic) throw invalid("hub.topic is not one of this site's public feeds");
    await new Outgoing(this.site.settings.outgoing?.allow).check(callback);
    const db = stateOf(this.site);
    db.run("DELETE FROM leases WHERE until < ?", Date.now());
    const count = (from: string, ...values: string[]): number =>
      db.get<{ n: number }>(`SELECT count(*) n FROM ${from}`, ...values)!.n;
    if (count("outbox WHERE kind = 'hub' AND lane >= 'verify ' AND lane < 'verify!'") >= LIMITS.leaseRequests)
      throw new Refusal("too-many-requests", `${LIMITS.leaseRequests} requests await verification`, "try again later");
    if (
      mode === "subscribe" &&
      count("leases WHERE topic = ? AND callback <> ?", topic, callback) >= LIMITS.leasesPerTopic
    )
      throw new Refusal("too-large", `the feed has reached the limit of ${LIMITS.leasesPerTopic} subscribers`);
    const challenge = randomBytes(16).toString("hex");
    const seconds = Math.min(Number(lease) || DEFAULT_LEASE_SECONDS, LIMITS.leaseDays * 86_400);
    const payload: Intent = { mode, topic, callback, secret, seconds, challenge };
    enqueue(this.site, [{ kind: "hub", lane: `verify ${new URL(callback).host}`, key: challenge, payload }]);
  }

  /** What a visitor sees, of one project or of all. */
  protected async ground(only?: string): Promise<Ground> {
    const { site, index } = this;
    const visitor = await site.visitor();
    const names = (only ? [only] : await site.projectNames()).filter((name) => visitor.may("view", name));
    const projects = (await Promise.all(names.map((name) => site.findProject(name)))).filter((each) => !!each);
    return { index, projects, me: null, accounts: async () => (await site.accounts.all()).map(actorOf) };
  }
}

/** Verifies intents, and sends each subscriber the new entries of its feed. */
export class HubChannel extends Hub implements Courier<Intent | Delivery> {
  readonly longestPauseSeconds = 3600;

  constructor(
    site: Site,
    index: ReviewIndex,
    private readonly stories: Stories,
    private readonly pace: Pace,
  ) {
    super(site, index);
  }

  async read(project: Project, entry: Entry): Promise<void> {
    if (isHistory(entry) || !entry.reviews?.length) return;
    const db = stateOf(this.site);
    const topics = db.all<Lease>("SELECT DISTINCT topic FROM leases WHERE until > ?", Date.now());
    if (topics.length === 0 || !(await this.site.visitor()).may("view", project.name)) return;
    for (const { topic } of topics) {
      await this.pace.giveWay();
      const reviews = await this.matching(parseFeedUrl(new URL(topic))!.subject, await this.stories.of(project, entry));
      const leases =
        reviews.length > 0
          ? db.all<Lease>("SELECT topic, callback FROM leases WHERE topic = ? AND until > ?", topic, Date.now())
          : [];
      const about = { project: project.name, entry: entry.oid, reviews };
      enqueue(
        this.site,
        leases.map((lease) => ({
          kind: "hub",
          lane: `${lease.callback} ${topic}`,
          key: entry.oid,
          payload: { ...lease, ...about },
        })),
      );
    }
  }

  async prepare({ payload }: Job<Intent | Delivery>): Promise<WebRequest | undefined> {
    const { site } = this;
    const { topic, callback } = payload;
    if ("mode" in payload) {
      const query = new URLSearchParams({
        "hub.mode": payload.mode,
        "hub.topic": topic,
        "hub.challenge": payload.challenge,
      });
      if (payload.mode === "subscribe") query.set("hub.lease_seconds", String(payload.seconds));
      // The callback's own query stays as it was written.
      return { method: "GET", url: `${callback.replace(/#.*/s, "")}${/^[^#]*\?/.test(callback) ? "&" : "?"}${query}` };
    }
    const sql = "SELECT secret FROM leases WHERE topic = ? AND callback = ? AND until > ?";
    const lease = stateOf(site).get<{ secret: string }>(sql, topic, callback, Date.now());
    const [story, ground] = [
      await this.stories.find(site, payload.project, payload.entry),
      await this.ground(payload.project),
    ];
    if (!lease || !story || ground.projects.length === 0) return undefined;
    const { subject, format } = parseFeedUrl(new URL(topic))!;
    const feed = await emptyFeed(ground, subject, site.settings.title ?? "Gareth");
    const activities = story.parts
      .filter(({ review }) => payload.reviews.includes(review.number))
      .flatMap(({ review }) => activitiesOf(payload.project, review))
      .filter(({ at, actor }) => at === story.entry.at && (!subject.user || actor.user === subject.user));
    const hub = site.url + HUB_PATH;
    const body = renderFeed({ ...feed, activities: activities.reverse() }, format, { origin: site.url, hub });
    const headers = {
      "content-type": CONTENT_TYPES[format],
      link: `<${hub}>; rel="hub", <${new URL(topic).href}>; rel="self"`,
      ...(lease.secret && { "x-hub-signature": signature(lease.secret, body) }),
    };
    return { method: "POST", url: callback, headers, body };
  }

  settle(job: Job<Intent | Delivery>, { result }: { result?: unknown }): "retry" | "done" {
    const [db, answer, { payload }] = [stateOf(this.site), result as WebAnswer | undefined, job];
    const end = (): unknown =>
      db.run("DELETE FROM leases WHERE topic = ? AND callback = ?", payload.topic, payload.callback);
    if (!("mode" in payload)) {
      if (answer?.status === 410) end();
      return succeeded(answer) || answer?.status === 410 || isOverdue(job) ? "done" : "retry";
    }
    if (!answer) return job.failures < 2 ? "retry" : "done";
    if (!succeeded(answer) || answer.body.trim() !== payload.challenge) return "done";
    if (payload.mode === "unsubscribe") end();
    else
      db.run(
        "INSERT OR REPLACE INTO leases VALUES (?, ?, ?, ?)",
        payload.topic,
        payload.callback,
        payload.secret,
        Date.now() + payload.seconds * 1000,
      );
    return "done";
  }

  private async matching(
    { project: name, review: only, user, query }: Subject,
    { project, parts }: Story,
  ): Promise<number[]> {
    if (name && name !== project.name) return [];
    const acted = parts.filter(({ events }) => events.some(({ actor }) => !user || actor.user === user));
    const numbers = acted.map(({ review }) => review.number).filter((number) => !only || number === only);
    if (!query) return numbers;
    await this.index.sync(project);
    const found = await latestReviews(await this.ground(project.name), query, 1000);
    return numbers.filter((number) => found.some((hit) => hit.number === number));
  }
}
