import type { FastifyReply } from "fastify";
import { isInboxMark, isProjectWatch, isReviewWatch, type Watching } from "../../../schemas/index.ts";
import { InboxPage } from "../../../web/pages/inbox.tsx";
import { Unsubscribed, NotificationSettings } from "../../../web/pages/notifications.tsx";
import { Ask } from "../../../web/parts/manage.tsx";
import type { User } from "../../access/caller.ts";
import { withinToken } from "../../auth/delegation.ts";
import { markInbox, readInbox } from "../../notify/inbox.ts";
import { causeOf, remedyFor } from "../../notify/mail/unsubscribe.ts";
import {
  changeWatching,
  follow,
  type WatchEdit,
  watchingOf,
  watchProject,
  watchReview,
} from "../../notify/watching.ts";
import { Refusal } from "../../refusal.ts";
import { projectPath, reviewPath } from "../../text/paths.ts";
import { validated } from "../../text/schema-errors.ts";
import { narrowPage, wordsOf } from "../http/forms.tsx";
import { bodyOf, LIMIT_PARAMETER, limitOf, nextPage, PROJECT_URL, REVIEW_URL } from "../http/api-requests.ts";
import { done, page } from "../http/render.tsx";
import { settingsPage } from "../accounts/settings.tsx";
import { type Exchange, type Handler, type Route, route } from "../http/route.ts";

const SETTINGS = "/user/settings/notifications";

const me = ({ user }: Exchange): string => user.actor.user;

/** A watch fills the inbox with a project's news, so a token gets both only for the projects that it may read. */
const readerOf = ({ site, user }: Exchange): Promise<User> => withinToken(site, user);

/** Without what the user may no longer view. */
async function ownWatches(exchange: Exchange): Promise<Watching> {
  const watching = await watchingOf(exchange.site.accounts, me(exchange));
  const reader = await readerOf(exchange);
  const shown = ({ project }: { project: string }): boolean => reader.may("view", project);
  return { ...watching, projects: watching.projects.filter(shown), reviews: watching.reviews.filter(shown) };
}

async function change(exchange: Exchange, edit: WatchEdit): Promise<Watching> {
  await changeWatching(exchange.site.accounts, me(exchange), edit);
  return ownWatches(exchange);
}

async function changeFollowing(exchange: Exchange, follows: boolean): Promise<Watching> {
  const user = exchange.param("user").toLowerCase();
  if (follows && !(await exchange.site.accounts.find(user)))
    throw new Refusal("not-found", `there is no user "${user}"`);
  return change(exchange, follow(user, follows));
}

async function inboxPage(exchange: Exchange): Promise<FastifyReply> {
  const all = !!exchange.text("all");
  const { items, cursor } = await readInbox(exchange.site, exchange.user, {
    all,
    limit: 50,
    cursor: exchange.text("cursor"),
  });
  return page(exchange, "Inbox", <InboxPage items={items} all={all} next={cursor && exchange.pathWith({ cursor })} />);
}

function markFromForm(exchange: Exchange): FastifyReply {
  const project = exchange.field("project") || undefined;
  const review = exchange.field("review") ? Number(exchange.field("review")) || 0 : undefined;
  markInbox(exchange.site, me(exchange), { project, review, unread: !!exchange.field("unread") });
  const opened = project && exchange.field("open") && (review ? reviewPath(project, review) : projectPath(project));
  return done(exchange, undefined, opened || undefined);
}

async function watchFromForm(exchange: Exchange): Promise<FastifyReply> {
  const level = exchange.field("level");
  if (exchange.param("number")) {
    const watch = validated({ level }, isReviewWatch, "invalid-request");
    await change(exchange, watchReview(exchange.param("project"), (await exchange.review()).review.number, watch));
  } else {
    const [paths, branches] = ["paths", "branches"].map((name) => wordsOf(exchange, name, /\n/));
    const watch = validated({ level, paths, branches }, isProjectWatch, "invalid-request");
    await change(exchange, watchProject(exchange.param("project"), watch));
  }
  return done(exchange, "Your choice is saved.");
}

/** Scanners open every link in a mail, so only a POST changes anything. */
async function unsubscribe(exchange: Exchange): Promise<FastifyReply> {
  const { site, request } = exchange;
  const token = exchange.param("token");
  const cause = causeOf(site, token);
  const renamed = await site.renamedTo(cause.project ?? "", (await site.user(cause.user)) ?? (await site.visitor()));
  const { words, edit } = remedyFor({ ...cause, project: renamed ?? cause.project });
  if (request.method !== "POST")
    return narrowPage(
      exchange,
      "Unsubscribe",
      <Ask action={`/unsubscribe/${token}`} about={`For the account ${cause.user}.`} label={words} />,
    );
  await changeWatching(site.accounts, cause.user, edit);
  return narrowPage(exchange, "Unsubscribed", <Unsubscribed words={words} settingsPath={SETTINGS} />);
}

/** A token that may change what its user watches may still be unable to read the project. */
function onViewableProject(handle: Handler): Handler {
  return async (exchange) => {
    await exchange.site.project(exchange.param("project"), await readerOf(exchange));
    return handle(exchange);
  };
}

export const WATCHING_ROUTES: Route[] = [
  route("GET", "/inbox", "signed-in", inboxPage),
  route("POST", "/inbox", "signed-in", markFromForm),
  route("POST", SETTINGS, "signed-in", async (exchange) => {
    await change(exchange, (watching) =>
      Object.assign(watching, { mail: !!exchange.field("mail"), own: !!exchange.field("own") }),
    );
    return done(exchange, "Your choice is saved.");
  }),
  route("GET", SETTINGS, "signed-in", async (exchange) =>
    settingsPage(exchange, "Notifications", <NotificationSettings {...await ownWatches(exchange)} />),
  ),
  route("POST", "/p/:project/-/watch", "signed-in", watchFromForm),
  route("POST", "/p/:project/-/reviews/:number/watch", "signed-in", watchFromForm),
  route("POST", "/u/:user/follow", "signed-in", (exchange) =>
    changeFollowing(exchange, !!exchange.field("follow")).then(() => done(exchange)),
  ),
  route("GET", "/unsubscribe/:token", "none", unsubscribe),
  route("POST", "/unsubscribe/:token", { right: "none", crossSite: true }, unsubscribe),
  route(
    "GET",
    "/api/1/user/inbox",
    {
      right: "signed-in",
      scope: "read:notification",
      api: {
        summary: "Your unread notifications",
        query: { all: "With any value: the read ones too.", ...LIMIT_PARAMETER },
        response: "Inbox",
      },
    },
    async (exchange) => {
      const paging = { all: !!exchange.text("all"), limit: limitOf(exchange), cursor: exchange.text("cursor") };
      const { items, cursor } = await readInbox(exchange.site, await readerOf(exchange), paging);
      return { items, next: nextPage(exchange, !!cursor && { cursor }) };
    },
  ),
  route(
    "POST",
    "/api/1/user/inbox",
    {
      right: "signed-in",
      scope: "notification",
      api: { summary: "Mark notifications as read or unread", body: "InboxMark" },
    },
    async (exchange) => {
      markInbox(exchange.site, me(exchange), await bodyOf(exchange, isInboxMark));
      return {};
    },
  ),
  route(
    "GET",
    "/api/1/user/watching",
    { right: "signed-in", scope: "read:notification", api: { summary: "What you watch", response: "Watching" } },
    ownWatches,
  ),
  route(
    "PUT",
    `${PROJECT_URL}/watch`,
    {
      right: "signed-in",
      scope: "notification",
      api: { summary: "Watch or ignore a project", body: "ProjectWatch", response: "Watching" },
    },
    onViewableProject(async (exchange) =>
      change(exchange, watchProject(exchange.param("project"), await bodyOf(exchange, isProjectWatch))),
    ),
  ),
  route(
    "PUT",
    `${REVIEW_URL}/watch`,
    {
      right: "signed-in",
      scope: "notification",
      api: { summary: "Watch or ignore a review", body: "ReviewWatch", response: "Watching" },
    },
    onViewableProject(async (exchange) => {
      const { project, review } = await exchange.review();
      return change(exchange, watchReview(project.name, review.number, await bodyOf(exchange, isReviewWatch)));
    }),
  ),
  ...(["PUT", "DELETE"] as const).map((method) =>
    route(
      method,
      "/api/1/user/following/:user",
      {
        right: "signed-in",
        scope: "user:follow",
        api: { summary: method === "PUT" ? "Follow someone" : "Stop following someone" },
      },
      async (exchange) => ({ people: (await changeFollowing(exchange, method === "PUT")).people }),
    ),
  ),
];
