import { isNewRemote, isRemotePick, type RemoteView } from "../../../schemas/index.ts";
import { requireRight } from "../../access/caller.ts";
import type { Commit } from "../../git/commits.ts";
import { Refusal } from "../../refusal.ts";
import { answerSuggestion } from "../../remotes/conventions.ts";
import { proposePick, unproposed } from "../../remotes/pick.ts";
import { noSuchRemote, type Remote } from "../../remotes/remotes.ts";
import { isSigned } from "../../remotes/signatures.ts";
import { bodyOf } from "../http/api-requests.ts";
import { type Exchange, type Route, route } from "../http/route.ts";

/** A remote's view names its project and holds its webhook's secret. */
const isShown = ({ user }: Exchange, { project }: Remote): boolean => !user.tokenScopes || user.may("view", project);

export function ownRemote(exchange: Exchange): Remote {
  const remote = exchange.fetcher.remotes.find(exchange.param("id"));
  if (remote?.user !== exchange.user.actor.user || !isShown(exchange, remote)) throw noSuchRemote();
  return remote;
}

export function remoteView(exchange: Exchange, remote: Remote): RemoteView {
  const fetcher = exchange.fetcher;
  const { id, project, minutes, automatic, publicKey, triedAt, error, branches } = remote;
  const { url, webhook } = fetcher.remotes.addresses(remote, exchange.origin);
  const { token, webhookSecret } = fetcher.remotes.credentials(remote);
  const progress = fetcher.progressOf(remote);
  const state = progress ? "fetching" : error ? "failed" : triedAt ? "fetched" : "new";
  const access = { hasToken: !!token, publicKey, webhook: { url: webhook, secret: webhookSecret } };
  return {
    id,
    project,
    url,
    fork: !remote.url,
    minutes,
    automatic,
    ...access,
    state,
    progress,
    triedAt,
    error,
    branches,
  };
}

/** It does not wait for a fetch under way, so that a page can show one. */
export async function commitsOf(exchange: Exchange, remote: Remote): Promise<Commit[]> {
  const project = await exchange.site.project(remote.project, exchange.caller);
  const holding = exchange.fetcher.findHolding(remote);
  if (!holding) return [];
  return unproposed({ project, holding }, exchange.host.index).finally(() => holding.close());
}

/** A remote may have more rights than the token that drives it, so a token must itself be good for submitting. */
function usableRemote(exchange: Exchange): Remote {
  const remote = ownRemote(exchange);
  requireRight(exchange.caller, "submit", remote.project);
  return remote;
}

async function create(exchange: Exchange): Promise<RemoteView> {
  const remote = await exchange.fetcher.remotes.add(exchange.user, await bodyOf(exchange, isNewRemote));
  void exchange.reply.code(201);
  return remoteView(exchange, remote);
}

async function fetch(exchange: Exchange): Promise<RemoteView> {
  const waits = exchange.choice("wait", ["true", "false"]) === "true";
  const fetched = exchange.fetcher.fetch(usableRemote(exchange));
  if (waits) await fetched;
  else void exchange.reply.code(202);
  return remoteView(exchange, ownRemote(exchange));
}

async function propose(exchange: Exchange): Promise<object> {
  const remote = usableRemote(exchange);
  const pick = await bodyOf(exchange, isRemotePick);
  const review = await exchange.fetcher.inWorkspace(remote, (workspace) =>
    proposePick(workspace, exchange.host.index, pick),
  );
  return { review: review.number };
}

async function confirm(exchange: Exchange): Promise<object> {
  const name = exchange.text("branch") ?? "";
  const head = exchange.text("head") ?? "";
  const remote = usableRemote(exchange);
  return {
    review: await exchange.fetcher.inWorkspace(remote, (workspace) => answerSuggestion(workspace, name, head, true)),
  };
}

/** Nothing in the body is believed: it only prompts a fetch. */
async function hook(exchange: Exchange): Promise<object> {
  const fetcher = exchange.fetcher;
  const { headers, body } = exchange.request;
  const remote = fetcher.remotes.find(exchange.param("id"));
  const bytes = Buffer.isBuffer(body) ? body : Buffer.alloc(0);
  if (!remote || !isSigned(fetcher.remotes.credentials(remote).webhookSecret, headers, bytes))
    throw new Refusal(
      "forbidden",
      "the signature is missing or wrong",
      "use the address and secret on the remote's page",
    );
  void fetcher.fetch(remote);
  void exchange.reply.code(202);
  return {};
}

const REMOTES_URL = "/api/1/user/remotes";
const OWN_REMOTES = { right: "signed-in", scope: "write:repository" } as const;

export const REMOTE_API_ROUTES: Route[] = [
  route("GET", REMOTES_URL, { ...OWN_REMOTES, api: { summary: "Your remotes" } }, (exchange) => {
    const remotes = exchange.fetcher.remotes.of(exchange.user.actor.user);
    const shown = remotes.filter((remote) => isShown(exchange, remote));
    return { items: shown.map((remote) => remoteView(exchange, remote)), next: null };
  }),
  route(
    "POST",
    REMOTES_URL,
    { ...OWN_REMOTES, api: { summary: "Add a remote, or fork a project", body: "NewRemote", response: "RemoteView" } },
    create,
  ),
  route(
    "GET",
    `${REMOTES_URL}/:id`,
    { ...OWN_REMOTES, api: { summary: "A remote, with the progress of its fetch", response: "RemoteView" } },
    (exchange) => remoteView(exchange, ownRemote(exchange)),
  ),
  route(
    "DELETE",
    `${REMOTES_URL}/:id`,
    { ...OWN_REMOTES, api: { summary: "Remove a remote, or delete a fork" } },
    async (exchange) => {
      await exchange.fetcher.remove(ownRemote(exchange));
      return {};
    },
  ),
  route(
    "POST",
    `${REMOTES_URL}/:id/fetch`,
    {
      ...OWN_REMOTES,
      api: { summary: "Start a fetch", query: { wait: "true: answer when it has ended." }, response: "RemoteView" },
    },
    fetch,
  ),
  route(
    "GET",
    `${REMOTES_URL}/:id/commits`,
    { ...OWN_REMOTES, api: { summary: "Its commits that are in no branch and no review" } },
    async (exchange) => {
      const commits = await commitsOf(exchange, ownRemote(exchange));
      return { items: commits.map(({ oid, parents, subject }) => ({ id: oid, parents, subject })), next: null };
    },
  ),
  route(
    "POST",
    `${REMOTES_URL}/:id/reviews`,
    { ...OWN_REMOTES, api: { summary: "Open a review of its commits, or add them to one", body: "RemotePick" } },
    propose,
  ),
  route(
    "POST",
    `${REMOTES_URL}/:id/confirm`,
    {
      ...OWN_REMOTES,
      api: { summary: "Do what is suggested for a branch", query: { branch: "Its name.", head: "Its commit." } },
    },
    confirm,
  ),
  route(
    "POST",
    "/api/1/remotes/:id/hook",
    { right: "none", crossSite: true, anonymous: true, api: { summary: "Start a fetch, from a signed webhook" } },
    hook,
  ),
];
