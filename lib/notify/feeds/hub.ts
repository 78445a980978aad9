import { randomBytes } from "node:crypto";
import type { ReviewIndex } from "../../index/review-index.ts";
import type { SearchContext } from "../../index/search.ts";
import { LIMITS } from "../../limits.ts";
import { Refusal } from "../../refusal.ts";
import { actorOf } from "../../site/accounts.ts";
import { Outgoing } from "../../site/outgoing.ts";
import type { Site } from "../../site/site.ts";
import { enqueue } from "../outbox.ts";
import { emptyFeed, parseFeedUrl } from "./feed.ts";

export interface Lease {
  topic: string;
  callback: string;
}

export type Intent = Lease & { mode: string; challenge: string; seconds: number; secret: string };

export const HUB_PATH = "/hub";
const DEFAULT_LEASE_SECONDS = 10 * 86_400;

/** What a visitor sees, of one project or of all. */
export async function publicSearchContext(site: Site, index: ReviewIndex, only?: string): Promise<SearchContext> {
  const visitor = await site.visitor();
  const names = (only ? [only] : await site.projectNames()).filter((name) => visitor.may("view", name));
  const projects = (await Promise.all(names.map((name) => site.findProject(name)))).filter((each) => !!each);
  return { index, projects, me: null, accounts: async () => (await site.accounts.all()).map(actorOf) };
}

/** A WebSub hub for the site's own public feeds. */
export class WebSubHub {
  constructor(
    private readonly site: Site,
    private readonly index: ReviewIndex,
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
    if (!this.site.hasChannel("hub")) throw new Refusal("not-found", "this site has turned its hub off");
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
        (await emptyFeed(
          await publicSearchContext(this.site, this.index, feed.subject.project),
          feed.subject,
          "",
        ).catch(() => undefined)));
    if (!isPublic) throw invalid("hub.topic is not one of this site's public feeds");
    await new Outgoing(this.site.settings.outgoing?.allow).check(callback);
    const db = this.site.secrets.deliveries;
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
    if (
      mode === "subscribe" &&
      count("(SELECT DISTINCT topic FROM leases WHERE topic <> ?)", topic) >= LIMITS.leaseTopics
    )
      throw new Refusal("too-large", `the hub has reached the limit of ${LIMITS.leaseTopics} feeds with subscribers`);
    const challenge = randomBytes(16).toString("hex");
    const seconds = Math.min(Number(lease) || DEFAULT_LEASE_SECONDS, LIMITS.leaseDays * 86_400);
    const payload: Intent = { mode, topic, callback, secret, seconds, challenge };
    enqueue(this.site, "hub", [{ lane: `verify ${new URL(callback).host}`, key: challenge, payload }]);
  }
}
