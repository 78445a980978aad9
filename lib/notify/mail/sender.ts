import { createHash } from "node:crypto";
import type { MailingList } from "../../../schemas/index.ts";
import type { User } from "../../access/caller.ts";
import { Lru } from "../../lru.ts";
import { Refusal } from "../../refusal.ts";
import type { Job, Outcome, Sender, Verdict } from "../../site/channels.ts";
import { type RawMail, senderMailbox, sendRawMail } from "../../site/mail.ts";
import type { Project } from "../../site/project.ts";
import { readReviewSettings } from "../../site/settings.ts";
import type { Site } from "../../site/site.ts";
import { CONFIG_REF } from "../../store/layout.ts";
import { projectPath } from "../../text/paths.ts";
import { plural } from "../../text/wording.ts";
import type { Internals } from "../context.ts";
import { headlinesOf } from "../headlines.ts";
import type { EntryDetails } from "../entry-details.ts";
import { NOT_WATCHING } from "../watching.ts";
import { Audience } from "../audience.ts";
import { unsealedMail } from "./account-mail.ts";
import { actionLetter } from "./action.ts";
import { commitsLetter } from "./commits.ts";
import { type Digest, isOneMail, type Mailing, type MailJob } from "./jobs.ts";
import { compose, type Headers, type Letter, mailbox, paragraphs, wrapped } from "./letter.ts";
import { seriesLetters } from "./series.ts";
import { UnsentMails } from "./unsent.ts";
import { type Cause, unsubscribeUrl, whyOf } from "./unsubscribe.ts";

const DIGEST_ENTRIES = 2000;

export async function listsOf({ repo }: Project): Promise<MailingList[]> {
  const settings = await readReviewSettings(repo, repo.refs.read(CONFIG_REF)).catch((error: unknown) =>
    error instanceof Refusal ? { lists: [] } : Promise.reject(error),
  );
  return settings.lists ?? [];
}

/** A push that closes a review is one mail, in the review's thread. Others get other words, so it has an id of its own. */
const joined = (reply: Letter, commits: Letter): Letter => ({
  ...reply,
  id: `${reply.id}.${commits.id.slice(-8)}`,
  headers: { ...reply.headers, "X-Gareth-Event": `${reply.headers["X-Gareth-Event"]}, commits` },
  body: `${reply.body.toString()}\n${commits.body.toString()}`,
});

/** Writes each mail as it is about to go, for someone who may view its project then. */
export class MailSender implements Sender<MailJob, RawMail> {
  readonly logsRetries = true;
  readonly hasSteps = true;
  readonly longestPauseSeconds = 300;
  private readonly written = new Lru<{ details: EntryDetails; letters: Promise<Letter[]> }>(20);

  private readonly site: Site;
  private readonly happenings: Internals["happenings"];

  constructor({ site, happenings }: Internals) {
    this.site = site;
    this.happenings = happenings;
  }

  send(mail: RawMail): Promise<void> {
    return sendRawMail(this.site, mail);
  }

  settle(job: Job<MailJob>, outcome: Outcome): Verdict {
    return new UnsentMails(this.site).settle(job, outcome);
  }

  async write({ payload, step }: Job<MailJob>): Promise<RawMail | undefined> {
    if ("until" in payload) return this.digest(payload, step);
    if (isOneMail(payload) && step > 0) return undefined;
    const { site } = this;
    if ("sealed" in payload) return unsealedMail(site, payload);
    const details = await this.happenings().details(payload.project, payload.entry);
    const letter = details && (await this.lettersOf(details, payload))[payload.only ?? step];
    if (!letter) return undefined;
    const { to, project } = payload;
    if (!("list" in to)) {
      const user = await site.user(to.user);
      return user?.may("view", project) ? this.personal(letter, user, to) : undefined;
    }
    const lists = (await listsOf(details.project)).filter(({ address }) => address === to.list);
    const isPublic = (await site.visitor()).may("view", project);
    if (!lists.some((list) => isPublic || list.private)) return undefined;
    // No link to unsubscribe, or one reader could end it for all. The list's own software adds its own.
    return this.addressed(letter, to.list, { To: to.list, "X-Gareth-Reason": "list" }, site.url + projectPath(project));
  }

  private lettersOf(details: EntryDetails, { entry, series, action, refs, style = {} }: Mailing): Promise<Letter[]> {
    const key = JSON.stringify([entry, series, action, refs, style]);
    const known = this.written.get(key);
    if (known?.details === details) return known.letters;
    const write = async (): Promise<Letter[]> => {
      const letters: (Letter | undefined)[] = [];
      for (const { review } of details.parts)
        if (series.includes(review.number)) letters.push(...(await seriesLetters(details.project, review, style)));
      const reply = action ? await actionLetter(details, style) : undefined;
      const commits = await commitsLetter(details, refs, !reply);
      return [...letters, reply && commits ? joined(reply, commits) : (reply ?? commits)].filter((letter) => !!letter);
    };
    const letters = write();
    letters.catch(() => this.written.set(key, { details: { ...details }, letters }));
    return this.written.set(key, { details, letters }).letters;
  }

  private async personal(letter: Letter, { actor }: User, cause: Cause): Promise<RawMail | undefined> {
    const { mail } = (await this.happenings().watchers.all()).get(actor.user) ?? NOT_WATCHING;
    if (!mail || actor.email.endsWith(".invalid")) return undefined;
    const url = unsubscribeUrl(this.site, cause);
    const headers = {
      To: mailbox(actor.name, actor.email),
      "List-Unsubscribe": `<${url}>`,
      "List-Unsubscribe-Post": "List-Unsubscribe=One-Click",
      "X-Gareth-Reason": cause.reason,
    };
    // The link itself stays out of the body, which people quote and forward.
    return this.addressed(
      letter,
      actor.email,
      headers,
      `${whyOf(cause)}\nTo change that: ${this.site.url}/user/settings/notifications`,
    );
  }

  private addressed(letter: Letter, to: string, headers: Headers, footer: string): RawMail {
    return { from: senderMailbox(this.site), to, raw: compose(this.site, letter, headers, footer).toString("base64") };
  }

  private async digest({ user: name, until }: Digest, step: number): Promise<RawMail | undefined> {
    const { site } = this;
    const db = site.secrets.deliveries;
    const where = "FROM digested WHERE user = ? AND until = ?";
    const user = step === 0 ? await site.user(name) : undefined;
    const watching = (await this.happenings().watchers.all()).get(name) ?? NOT_WATCHING;
    const rows = db
      .all<{ project: string; entry: string }>(`SELECT project, entry ${where} ORDER BY rowid`, name, until)
      .filter(({ project }) => user?.may("view", project));
    const groups = new Map<string, string[]>();
    const projects = new Set<string>();
    for (const row of rows.slice(0, DIGEST_ENTRIES)) {
      const details = await this.happenings().details(row.project, row.entry);
      if (!details) continue;
      const { interests, refs } = new Audience(details).ofUser(name, watching);
      const add = (heading: string, lines: string[]): void => {
        if (lines.length === 0) return;
        groups.set(heading, [...(groups.get(heading) ?? []), ...lines]);
        projects.add(row.project);
      };
      for (const { part } of interests) {
        const title = `#${part.review.number} ${part.review.title}`;
        const lines = headlinesOf({ ...details, parts: [part], moves: [] }).map(({ text }) =>
          text.slice(title.length + 2),
        );
        add(`${row.project} ${title}\n${details.project.reviewUrl(part.review.number)}`, lines);
      }
      const moves = details.moves.filter(({ ref }) => refs.includes(ref));
      add(
        `${row.project}: pushes\n${site.url}${projectPath(row.project)}`,
        headlinesOf({ ...details, parts: [], moves }).map(({ text }) => text),
      );
    }
    const count = [...groups.values()].flat().length;
    const letter: Letter = {
      id: `digest.${until}.${createHash("sha1").update(name).digest("hex").slice(0, 16)}`,
      thread: [],
      at: new Date(until),
      subject: `Digest: ${plural(count, "update")} in ${projects.size === 1 ? [...projects][0] : `${projects.size} projects`}`,
      headers: {
        "X-Gareth-Event": "digest",
        "List-Id": mailbox("Digests", `digests.gareth.${senderMailbox(site).split("@").at(-1)}`),
      },
      body: paragraphs(
        ...[...groups].map(([heading, lines]) => wrapped([heading, ...lines.map((line) => `  ${line}`)].join("\n"))),
        rows.length > DIGEST_ENTRIES && `${rows.length - DIGEST_ENTRIES} more are in your inbox: ${site.url}/inbox`,
      ),
    };
    const mail = user && count > 0 ? await this.personal(letter, user, { user: name, reason: "digest" }) : undefined;
    if (!mail) db.run(`DELETE ${where}`, name, until);
    return mail;
  }
}
