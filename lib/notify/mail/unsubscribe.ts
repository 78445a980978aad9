import { createHmac, timingSafeEqual } from "node:crypto";
import type { Reason } from "../../../schemas/index.ts";
import { Refusal } from "../../refusal.ts";
import { newSecret } from "../../site/secrets.ts";
import type { Site } from "../../site/site.ts";
import { follow, type WatchEdit, watchProject, watchReview } from "../watching.ts";

/** Why someone got a mail, which is what its link turns off. */
export interface Cause {
  user: string;
  reason: Reason;
  project?: string;
  review?: number;
  person?: string;
}

function seal(site: Site, text: string): string {
  const key = site.secrets.privateKey("unsubscribe", () => newSecret("mail"));
  return createHmac("sha256", key).update(text).digest("base64url").slice(0, 22);
}

/** The link needs no sign-in, as RFC 8058 asks, and can do nothing but this. */
export function unsubscribeUrl(site: Site, { user, reason, project, review, person }: Cause): string {
  const text = Buffer.from(JSON.stringify([user, reason, project, review, person])).toString("base64url");
  return `${site.url}/unsubscribe/${text}.${seal(site, text)}`;
}

export function causeOf(site: Site, token: string): Cause {
  const [, text = "", given = ""] = /^([\w-]+)\.([\w-]{22})$/.exec(token) ?? [];
  if (!given || !timingSafeEqual(Buffer.from(given), Buffer.from(seal(site, text))))
    throw new Refusal(
      "not-found",
      "this link is not whole",
      "copy all of it, or sign in and open Settings, Notifications",
    );
  const [user, reason, project, review, person] = JSON.parse(Buffer.from(text, "base64url").toString()) as [
    string,
    Reason,
    string,
    number,
    string,
  ];
  return { user, reason, project, review, person };
}

/** What the link does, in words and as a change. */
export function remedyFor({ reason, project = "", review = 0, person = "" }: Cause): {
  words: string;
  edit: WatchEdit;
} {
  if (reason === "following") return { words: `Stop following ${person}`, edit: follow(person, false) };
  if (reason === "watching")
    return { words: `Stop watching ${project}`, edit: watchProject(project, { level: "not-watching" }) };
  if (reason === "mentioned")
    return { words: "Stop all mail, and keep the inbox", edit: (watching) => void (watching.mail = false) };
  if (reason !== "digest")
    return {
      words: `Ignore review ${review} of ${project}`,
      edit: watchReview(project, review, { level: "ignoring" }),
    };
  return {
    words: "Stop all digests",
    edit: (watching) => void (watching.projects = watching.projects.filter(({ level }) => level !== "digest")),
  };
}

export function whyOf({ reason, project, person }: Cause): string {
  return {
    mentioned: "You were mentioned.",
    owner: "This is your review.",
    reviewer: "You were asked to review this.",
    participant: "You take part in this review.",
    review: "You watch this review.",
    following: `You follow ${person}.`,
    watching: `You watch ${project}.`,
    digest: "You asked for this digest.",
  }[reason];
}
