import type { Actor } from "../../../schemas/index.ts";
import type { EventBody } from "../../../schemas/index.ts";
import { userPath } from "../../text/paths.ts";
import type { Activity } from "./activities.ts";
import { type Feed, feedPathOf, type Format, pageOf } from "./feed.ts";

/** Where a feed is served. `hub` is absent for one that visitors cannot read, and in a mirror. */
export interface Serving {
  origin: string;
  hub?: string;
}

const SCHEMA = "http://activitystrea.ms/schema/1.0/";
const PUBLIC = "https://www.w3.org/ns/activitystreams#Public";

type Verbs = [one: string, two: string];

/** An action's verb in Activity Streams 1.0 and 2.0, from the first of these events that it has. Null is an update. */
const VERBS = {
  opened: ["post", "Create"],
  landed: ["accept", "Accept"],
  held: ["approve", "TentativeAccept"],
  abandoned: ["close", "Reject"],
  restored: ["open", "Undo"],
  revised: ["update", "Update"],
  liked: ["like", "Like"],
  disliked: ["dislike", "Dislike"],
  commented: ["post", "Create"],
  "reviewers-changed": ["invite", "Invite"],
  tagged: ["tag", "Add"],
  voted: null,
  edited: null,
  queued: null,
  awaited: null,
  staged: null,
  unstaged: null,
  released: null,
  forked: null,
  split: null,
  combined: null,
  absorbed: null,
  carried: null,
  corrected: null,
  retargeted: null,
  "backport-asked": null,
  "backport-cancelled": null,
  "backport-failed": null,
  backported: null,
  reverted: null,
  hidden: null,
  silenced: null,
  linked: null,
  purged: null,
} satisfies Record<EventBody["type"] | "liked" | "disliked", Verbs | null>;

function verbOf({ events }: Activity): { one: string; two: string; isComment: boolean } {
  const types: string[] = events.map((event) =>
    event.type === "voted" && event.value ? (event.value > 0 ? "liked" : "disliked") : event.type,
  );
  const [type, verbs] = Object.entries(VERBS).find(([each]) => types.includes(each)) ?? [];
  const [one, two] = verbs ?? ["update", "Update"];
  return { one, two, isComment: type === "commented" };
}

/** XML cannot hold most control characters, even escaped. */
export const xml = (text: string): string =>
  text
    .replace(/[^\t\n\r -\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu, "\ufffd")
    .replace(/[<>&"]/g, (char) => `&#${char.charCodeAt(0)};`);

const tag = (name: string, text: string): string => `<${name}>${xml(text)}</${name}>`;
const link = (rel: string, href: string, type?: string): string =>
  `<link rel="${rel}" href="${xml(href)}"${type ? ` type="${type}"` : ""}/>`;
const time = (at: string | number): string => new Date(at).toISOString();

function atomPerson({ user, name }: Actor, origin: string): string {
  const url = origin + userPath(user);
  const fields = [tag("activity:object-type", `${SCHEMA}person`), tag("uri", url), tag("name", name || user)];
  const names = tag("poco:preferredUsername", user) + tag("poco:displayName", name || user);
  return `<author>${fields.join("")}${names}${link("alternate", url, "text/html")}</author>`;
}

function atomEntry(activity: Activity, origin: string): string {
  const { id, title, object, events, actor, at } = activity;
  const url = origin + activity.path;
  const { one, isComment } = verbOf(activity);
  const page = link("alternate", url, "text/html");
  const about = [
    tag("id", object.id),
    tag("activity:object-type", SCHEMA + (events.length > 0 ? "issue" : "collection")),
    tag("title", object.title),
    link("alternate", origin + object.path, "text/html"),
  ];
  return [
    "<entry>",
    tag("id", id),
    tag("title", title),
    tag("published", time(at)),
    tag("updated", time(at)),
    page,
    atomPerson(actor, origin),
    tag("activity:verb", SCHEMA + one),
    isComment
      ? `${tag("activity:object-type", `${SCHEMA}comment`)}<thr:in-reply-to ref="${object.id}:1" href="${xml(url)}"/>`
      : `<activity:object>${about.join("")}</activity:object>`,
    `<content type="html">${xml(`<pre>${xml(activity.content())}</pre>`)}</content>`,
    "</entry>",
  ].join("\n");
}

function atom({ subject, title, person, activities }: Feed, { origin, hub }: Serving): string {
  const self = origin + feedPathOf(subject, "atom");
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    '<feed xmlns="http://www.w3.org/2005/Atom" xmlns:activity="http://activitystrea.ms/spec/1.0/"',
    '  xmlns:thr="http://purl.org/syndication/thread/1.0" xmlns:poco="http://portablecontacts.net/spec/1.0">',
    tag("id", self),
    tag("title", title),
    tag("updated", time(activities[0]?.at ?? 0)),
    tag("generator", "Gareth"),
    link("self", self, "application/atom+xml"),
    link("alternate", origin + pageOf(subject), "text/html"),
    ...(hub ? [link("hub", hub)] : []),
    ...(person ? [atomPerson(person, origin)] : []),
    ...activities.map((activity) => atomEntry(activity, origin)),
    "</feed>\n",
  ].join("\n");
}

function streams({ subject, title, activities }: Feed, { origin, hub }: Serving): string {
  const orderedItems = activities.map((activity) => {
    const { id, object, events, actor, at } = activity;
    const url = origin + activity.path;
    const { two, isComment } = verbOf(activity);
    const text = { content: activity.content(), mediaType: "text/plain" };
    const note = { type: "Note", id: `${id}:note`, inReplyTo: object.id, url, ...text };
    return {
      type: two,
      id: id,
      name: activity.title,
      published: time(at),
      url,
      ...text,
      to: hub && PUBLIC,
      actor: { type: "Person", id: origin + userPath(actor.user), name: actor.name, preferredUsername: actor.user },
      object: isComment
        ? note
        : {
            type: events.length > 0 ? "Document" : "Collection",
            id: object.id,
            name: object.title,
            url: origin + object.path,
          },
    };
  });
  const head = {
    "@context": "https://www.w3.org/ns/activitystreams",
    type: "OrderedCollection",
    id: origin + feedPathOf(subject, "json"),
  };
  return JSON.stringify({
    ...head,
    name: title,
    url: origin + pageOf(subject),
    totalItems: orderedItems.length,
    orderedItems,
  });
}

export const renderFeed = (feed: Feed, format: Format, serving: Serving): string =>
  (format === "atom" ? atom : streams)(feed, serving);
