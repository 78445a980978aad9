import type { FastifyReply } from "fastify";
import { isNewRemote, isRemotePick } from "../../../schemas/index.ts";
import { RemotePage } from "../../../web/pages/remote.tsx";
import { Ask, Items } from "../../../web/parts/manage.tsx";
import { Refusal } from "../../refusal.ts";
import { answerSuggestion } from "../../remotes/conventions.ts";
import { proposePick } from "../../remotes/pick.ts";
import { defaultBranch } from "../../site/project.ts";
import { targetOf } from "../../store/layout.ts";
import { reviewPath } from "../../text/paths.ts";
import { validated } from "../../text/schema-errors.ts";
import { layOut } from "../../views/graph.ts";
import { done } from "../http/render.tsx";
import { requireSession, settingsPage } from "../accounts/settings.tsx";
import { type Exchange, type Handler, type Route, route } from "../http/route.ts";
import { commitsOf, ownRemote, remoteView } from "./api.ts";

const BASE = "/user/settings/remotes";

function listPage(exchange: Exchange): Promise<FastifyReply> {
  const remotes = exchange.fetcher.remotes.of(exchange.user.actor.user);
  const items = remotes
    .map((each) => remoteView(exchange, each))
    .map(({ id, url, project, error }) => ({
      text: url,
      link: `${BASE}/${id}`,
      detail: `For ${project}${error ? `. The last fetch failed: ${error}` : ""}`,
    }));
  const project = { name: "project", label: "Project", value: exchange.text("project") };
  return settingsPage(exchange, "Remotes", [
    <Items
      title="Your remotes"
      items={items}
      none="None. Add a repository of yours, and propose its commits from here."
    />,
    <Ask
      action={BASE}
      title="Add a remote"
      label="Add and fetch"
      inputs={[
        project,
        { name: "url", label: "Address", help: "https://, git:// or ssh. For ssh, Gareth generates a key." },
        {
          name: "token",
          label: "Token",
          type: "password",
          optional: true,
          autocomplete: "off",
          help: "For a private repository over https: TOKEN or USER:TOKEN.",
        },
      ]}
    />,
    <Ask
      action={BASE}
      values={{ fork: "on" }}
      title="Fork a project"
      about="A repository of your own on this site. Only you push to it, and it is fetched after each push."
      label="Fork"
      inputs={[{ ...project, label: "Project to fork" }]}
    />,
  ]);
}

async function remotePage(exchange: Exchange): Promise<FastifyReply> {
  const remote = ownRemote(exchange);
  const view = remoteView(exchange, remote);
  // Its page stays open when the project is gone or closed to its user, so that it can be removed.
  const project = await exchange.site.project(remote.project, exchange.caller).catch(() => undefined);
  let unreadable = false;
  const commits = project
    ? await commitsOf(exchange, remote).catch(() => {
        unreadable = true;
        return [];
      })
    : [];
  const shown = new Set(commits.map(({ oid }) => oid));
  const rows = layOut(
    commits.map(({ oid, parents }) => ({ id: oid, parents: parents.filter((each) => shown.has(each)) })),
  );
  const branches = project ? [...(await project.repo.refs.list("refs/heads")).keys()].map(targetOf) : [];
  const { index } = exchange.host;
  const sql =
    "SELECT number FROM reviews WHERE owner = ? AND state = 'open' AND project = ? ORDER BY updated DESC LIMIT 100";
  const own = project ? index.db.all<{ number: number }>(sql, remote.user, remote.project) : [];
  const content = (
    <RemotePage
      remote={view}
      unreadable={unreadable}
      commits={commits.map((commit, at) => ({ commit, row: rows[at]! }))}
      targets={project ? [...new Set([defaultBranch(project), ...branches])] : []}
      reviews={own.flatMap(({ number }) => index.summary(remote.project, number) ?? [])}
    />
  );
  return settingsPage(exchange, "Remotes", content);
}

async function add(exchange: Exchange): Promise<FastifyReply> {
  const fetcher = exchange.fetcher;
  const [project, url, token, fork] = ["project", "url", "token", "fork"].map((name) => exchange.field(name).trim());
  const request = validated({ project, url, token, fork: !!fork }, isNewRemote, "invalid-request");
  const remote = await fetcher.remotes.add(exchange.user, request);
  if (!remote.publicKey) void fetcher.fetch(remote);
  return done(
    exchange,
    remote.publicKey && "Let the key below read your repository, then fetch.",
    `${BASE}/${remote.id}`,
  );
}

async function pick(exchange: Exchange): Promise<FastifyReply> {
  const remote = ownRemote(exchange);
  const [, verb, where] = /^(open|add|replace) (.+)$/.exec(exchange.field("to")) ?? [];
  const first = exchange.field("first") || undefined;
  const title = exchange.field("title").trim() || undefined;
  const last = exchange.field("last") || first;
  if (!last) throw new Refusal("invalid-request", "no commit is picked", "mark the last commit of the range");
  const to = verb === "open" ? { target: where } : { review: Number(where), replace: verb === "replace" };
  const request = validated({ first, last, title, ...to }, isRemotePick, "invalid-request");
  const review = await exchange.fetcher.inWorkspace(remote, (workspace) =>
    proposePick(workspace, exchange.host.index, request),
  );
  return done(exchange, `Review ${review.number} has the commits.`, reviewPath(remote.project, review.number));
}

async function answer(exchange: Exchange): Promise<FastifyReply> {
  const remote = ownRemote(exchange);
  const yes = !exchange.field("dismiss");
  const number = await exchange.fetcher.inWorkspace(remote, (workspace) =>
    answerSuggestion(workspace, exchange.field("branch"), exchange.field("head"), yes),
  );
  return yes
    ? done(exchange, `Review ${number} now follows the branch.`, reviewPath(remote.project, number!))
    : done(exchange);
}

async function change(exchange: Exchange): Promise<FastifyReply> {
  const remote = ownRemote(exchange);
  const { remotes } = exchange.fetcher;
  const wanted = {
    project: remote.project,
    minutes: Number(exchange.field("minutes")),
    token: exchange.field("token").trim(),
  };
  const { minutes, token } = validated(wanted, isNewRemote, "invalid-request");
  if (token) await remotes.setToken(remote, token);
  remotes.update(remote.id, { minutes, automatic: !!exchange.field("automatic") });
  return done(exchange, "The remote is saved.");
}

function inSession(handle: Handler): Handler {
  return (exchange) => {
    requireSession(exchange);
    return handle(exchange);
  };
}

export const REMOTE_PAGE_ROUTES: Route[] = [
  route("GET", BASE, "signed-in", listPage),
  route("GET", `${BASE}/:id`, "signed-in", remotePage),
  route("POST", BASE, "signed-in", inSession(add)),
  route("POST", `${BASE}/:id`, "signed-in", inSession(change)),
  route("POST", `${BASE}/:id/pick`, "signed-in", inSession(pick)),
  route("POST", `${BASE}/:id/answer`, "signed-in", inSession(answer)),
  route(
    "POST",
    `${BASE}/:id/fetch`,
    "signed-in",
    inSession((exchange) => {
      void exchange.fetcher.fetch(ownRemote(exchange));
      return done(exchange);
    }),
  ),
  route(
    "POST",
    `${BASE}/:id/remove`,
    "signed-in",
    inSession(async (exchange) => {
      await exchange.fetcher.remove(ownRemote(exchange));
      return done(exchange, "The remote is removed. Its reviews stay.", BASE);
    }),
  ),
];
