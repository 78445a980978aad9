import type { MailingList, Watching } from "../../../schemas/index.ts";
import { Refusal } from "../../refusal.ts";
import type { Project } from "../../site/project.ts";
import { readReviewSettings } from "../../site/settings.ts";
import type { Site } from "../../site/site.ts";
import type { Entry } from "../../store/journal.ts";
import { CONFIG_REF } from "../../store/layout.ts";
import { Audience, type Hearing } from "../audience.ts";
import { putInInbox } from "../inbox.ts";
import { enqueue, type NewJob } from "../outbox.ts";
import type { Pace } from "../pace.ts";
import { stateOf } from "../state.ts";
import { isHistory, type Stories, type Story } from "../story.ts";
import { NOT_WATCHING, type Watchers } from "../watching.ts";
import { actedParts } from "./action.ts";
import type { Cause } from "./unsubscribe.ts";

/** Which of an entry's mails one recipient gets. It holds no text: that is made when it is sent. */
export interface Mailing {
  project: string;
  entry: string;
  /** Reviews whose patches go out. */
  series: number[];
  action: boolean;
  refs: string[];
  to: Cause | { list: string };
}

export interface Digest {
  user: string;
  until: number;
}

/** Recipients in one write to the database. */
const BATCH = 25;

export async function listsOf({ repo }: Project): Promise<MailingList[]> {
  const settings = await readReviewSettings(repo, repo.refs.read(CONFIG_REF)).catch((error: unknown) =>
    error instanceof Refusal ? { lists: [] } : Promise.reject(error),
  );
  return settings.lists ?? [];
}

function mailing(story: Story, { interests, refs }: Hearing, lane: string, to: Mailing["to"]): NewJob {
  const acted = actedParts(story);
  const payload: Mailing = {
    ...{ project: story.project.name, entry: story.entry.oid, refs, to },
    series: interests.filter(({ needsSeries }) => needsSeries).map(({ part }) => part.review.number),
    action: interests.some(({ part }) => acted.includes(part)),
  };
  return { kind: "mail", lane, key: story.entry.oid, payload };
}

/** Turns each entry into items in inboxes and mails in the outbox. */
export class PeopleChannel {
  constructor(
    private readonly site: Site,
    private readonly stories: Stories,
    private readonly watchers: Watchers,
    private readonly pace: Pace,
  ) {}

  async read(project: Project, entry: Entry): Promise<void> {
    if (entry.quiet || isHistory(entry)) return;
    const story = await this.stories.of(project, entry);
    if (story.parts.length + story.moves.length === 0) return;
    const audience = new Audience(story);
    enqueue(this.site, await this.listJobs(story, audience));
    const watches = await this.watchers.all();
    const users = [...new Set([...audience.involved(), ...watches.keys()])];
    for (let at = 0; at < users.length; at += BATCH) {
      await this.pace.giveWay();
      const heard = users.slice(at, at + BATCH).map(async (user) => {
        const watching = watches.get(user) ?? NOT_WATCHING;
        const hearing = audience.ofUser(user, watching);
        const hears =
          hearing.interests.length + hearing.refs.length > 0 && (await this.site.user(user))?.may("view", project.name);
        return hears ? [{ user, watching, hearing }] : [];
      });
      const recipients = (await Promise.all(heard)).flat();
      if (recipients.length > 0)
        stateOf(this.site).transaction(() =>
          enqueue(
            this.site,
            recipients.flatMap((each) => this.tell(story, each)),
          ),
        );
    }
  }

  /** An address that several entries of review.yaml name gets what any of them would send, once. */
  private async listJobs(story: Story, audience: Audience): Promise<NewJob[]> {
    const lists = await listsOf(story.project);
    return [...new Set(lists.map(({ address }) => address))].flatMap((list) => {
      const all = lists.filter(({ address }) => address === list).map((each) => audience.ofList(each));
      const interests = story.parts.flatMap(
        (part) => all.flatMap((each) => each.interests).find((each) => each.part === part) ?? [],
      );
      const refs = [...new Set(all.flatMap((each) => each.refs))];
      return interests.length + refs.length > 0 ? mailing(story, { interests, refs }, list, { list }) : [];
    });
  }

  private tell(
    story: Story,
    { user, watching, hearing }: { user: string; watching: Watching; hearing: Hearing },
  ): NewJob[] {
    const { site } = this;
    const { project, entry } = story;
    const isOwn = user === entry.actor.user;
    for (const interest of isOwn ? [] : hearing.interests) putInInbox(site, user, story, interest);
    if (!watching.mail || (isOwn && !watching.own)) return [];
    if (hearing.digest) {
      const period = Math.ceil((site.settings.mail?.digestMinutes ?? 1440) * 60_000);
      const until = (Math.floor(Date.now() / period) + 1) * period;
      stateOf(site).run("INSERT OR IGNORE INTO digested VALUES (?, ?, ?, ?)", user, until, project.name, entry.oid);
      return [
        {
          kind: "mail",
          lane: `digest ${user} ${until}`,
          key: "",
          payload: { user, until } satisfies Digest,
          due: until,
        },
      ];
    }
    const { part, reason = watching.people.includes(entry.actor.user) ? "following" : "watching" } =
      hearing.interests.at(-1) ?? {};
    const person =
      reason === "following"
        ? [entry.actor.user, part?.review.owner.user].find((each) => watching.people.includes(each!))
        : undefined;
    return [
      mailing(story, hearing, `user ${user}`, {
        user,
        reason,
        project: project.name,
        review: part?.review.number,
        person,
      }),
    ];
  }
}
