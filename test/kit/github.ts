import { createHmac, randomUUID } from "node:crypto";
import { appendFileSync, writeFileSync } from "node:fs";
import { createRequire } from "node:module";
import { describedIn } from "./github-description.ts";
import { attempt, git } from "./programs.ts";
import { standIn } from "./stand-in.ts";

const PAGE = 2;
export const PEOPLE = {
  keeper: { id: 1, login: "keeper" },
  octo: { id: 2, login: "octo" },
  passer: { id: 3, login: "passer" },
};

/** One of GitHub's published webhook examples. */
export function example(event, action) {
  const { examples } = createRequire(import.meta.url)("@octokit/webhooks-examples").find(({ name }) => name === event);
  return structuredClone(examples.find((each) => each.action === action));
}

function paged(items, { url }) {
  const page = Number(url.searchParams.get("page") ?? 1);
  const next = new URL(url);
  next.searchParams.set("page", page + 1);
  return [
    200,
    items.slice((page - 1) * PAGE, page * PAGE),
    page * PAGE < items.length ? { link: `<${next}>; rel="next"` } : {},
  ];
}

/**
 * The part of GitHub that the plugin uses, with pages of two items. Its repositories lie in `root` and are served by
 * `sshUrl`. With GITHUB_OPENAPI set to the path of api.github.com.json, `faults` lists departures from that description.
 */
export async function gitHubStandIn(root, sshUrl) {
  const hub = {
    signedIn: "keeper",
    repos: {},
    hooks: [],
    keys: [],
    pulls: [],
    comments: [],
    statuses: [],
    faults: [],
    limited: 0,
    reviews: [],
    reviewComments: [],
    /** Whether new tokens come with a refresh token. */
    expiring: false,
    /** The logins of the tokens that work. */
    accessTokens: new Map(),
    refreshTokens: new Map(),
    /** Called with the folder of each new repository. */
    created: undefined,
  };
  const caller = ({ headers }) => PEOPLE[hub.accessTokens.get(headers.authorization?.replace("token ", ""))];
  const keysOf = ({ repo }) => hub.keys.filter(({ url }) => url === repo);
  const ofPull = (items, { pull_number: number }) => items.filter(({ pull_request_url: url }) => url === number);
  const hooksOf = ({ owner, repo }) => hub.hooks.filter(({ url }) => url === `${owner}/${repo}`);
  const pullOf = ({ pull_number: number }) => hub.pulls.find((pull) => pull.number === Number(number));
  const REPO = "/repos/{owner}/{repo}";
  const api = {
    "GET /user": (asked) => [200, caller(asked)],
    "GET /user/emails": (asked) => [
      200,
      [{ email: `${caller(asked).login}@example.com`, primary: true, verified: true }],
    ],
    [`GET ${REPO}`]: ({ repo }) => (hub.repos[repo] ? [200, hub.repos[repo]] : [404]),
    [`PATCH ${REPO}`]: ({ repo, body }) => [200, Object.assign(hub.repos[repo], body)],
    "POST /orgs/{org}/repos": async ({ body }) => {
      await git(root, "init", "-q", "--bare", `${body.name}.git`);
      await hub.created?.(`${root}/${body.name}.git`);
      return [201, (hub.repos[body.name] = { ...body, id: 7, ssh_url: `${sshUrl}${root}/${body.name}.git` })];
    },
    [`GET ${REPO}/keys`]: (asked) => paged(keysOf(asked), asked),
    [`POST ${REPO}/keys`]: ({ repo, body }) => {
      if (!body.read_only) appendFileSync(`${root}/authorized_keys`, `${body.key}\n`);
      hub.keys.push({ ...body, url: repo });
      return [201, body];
    },
    [`GET ${REPO}/hooks`]: (asked) =>
      ["org", caller(asked).login].includes(asked.owner) ? paged(hooksOf(asked), asked) : [404],
    [`POST ${REPO}/hooks`]: ({ owner, repo, body }) => {
      hub.hooks.push({ ...body, id: hub.hooks.length + 1, url: `${owner}/${repo}` });
      return [201, hub.hooks.at(-1)];
    },
    [`GET ${REPO}/pulls`]: (asked) =>
      paged(
        hub.pulls.filter(({ state }) => state === "open"),
        asked,
      ),
    [`GET ${REPO}/pulls/{pull_number}`]: (asked) => [200, pullOf(asked)],
    [`PATCH ${REPO}/pulls/{pull_number}`]: (asked) => [200, Object.assign(pullOf(asked), asked.body)],
    [`GET ${REPO}/pulls/{pull_number}/reviews`]: (asked) => paged(ofPull(hub.reviews, asked), asked),
    [`GET ${REPO}/pulls/{pull_number}/comments`]: (asked) => paged(ofPull(hub.reviewComments, asked), asked),
    [`GET ${REPO}/issues/{issue_number}/comments`]: (asked) =>
      paged(
        hub.comments.filter(({ issue_url }) => issue_url === asked.issue_number),
        asked,
      ),
    [`POST ${REPO}/issues/{issue_number}/comments`]: (asked) => [
      201,
      hub.comment(asked.issue_number, caller(asked), asked.body.body),
    ],
    [`POST ${REPO}/statuses/{sha}`]: async ({ repo, sha, body }) => {
      if ((await attempt("git", ["cat-file", "-e", sha], { cwd: `${root}/${repo}.git` })).status !== 0) return [422];
      hub.statuses.push({ sha, ...body });
      return [201, body];
    },
  };
  const guard = (handle) => (asked) => {
    if (!caller(asked)) return [401];
    if (hub.limited === 0) return handle(asked);
    hub.limited--;
    return [
      403,
      { message: "API rate limit exceeded" },
      { "x-ratelimit-remaining": "0", "x-ratelimit-reset": Math.floor(Date.now() / 1000) },
    ];
  };
  /** A refresh token works once. */
  const tokensFor = ({ code, refresh_token: used }) => {
    const login = code ?? hub.refreshTokens.get(used);
    if (!login) return { error: "bad_refresh_token" };
    hub.refreshTokens.delete(used);
    const access_token = `gho_${randomUUID()}`;
    hub.accessTokens.set(access_token, login);
    if (!hub.expiring) return { access_token };
    const refresh_token = `ghr_${randomUUID()}`;
    hub.refreshTokens.set(refresh_token, login);
    return { access_token, expires_in: 28_800, refresh_token, refresh_token_expires_in: 15_897_600 };
  };
  /** Revoking tokens also deletes the deploy keys that they added. */
  hub.revoke = () => {
    hub.accessTokens.clear();
    hub.refreshTokens.clear();
    hub.keys.length = 0;
    writeFileSync(`${root}/authorized_keys`, "");
  };
  const web = {
    "GET /login/oauth/authorize": ({ url: { searchParams: query } }) => [
      302,
      {},
      { location: `${query.get("redirect_uri")}?code=${hub.signedIn}&state=${query.get("state")}` },
    ],
    "POST /login/oauth/access_token": ({ body }) => [
      200,
      body.client_secret === "hush" ? tokensFor(body) : { error: "incorrect_client_credentials" },
    ],
  };
  const check = process.env.GITHUB_OPENAPI && describedIn(process.env.GITHUB_OPENAPI);
  const server = await standIn(
    { ...web, ...Object.fromEntries(Object.entries(api).map(([route, handle]) => [route, guard(handle)])) },
    (asked, status, answer) => {
      if (!asked.route) hub.faults.push(`unknown: ${asked.url}`);
      else if (check && api[asked.route]) hub.faults.push(...check(asked, status, answer));
    },
  );
  hub.comment = (number, user, body) => {
    hub.comments.push({
      id: hub.comments.length + 1,
      issue_url: String(number),
      user,
      body,
      html_url: `${server.url}/c`,
    });
    return hub.comments.at(-1);
  };
  /** Sends an event to a repository's webhook, and resolves to the status of the answer. */
  hub.deliver = async (repository, event, payload, secret = undefined) => {
    const { config } = hub.hooks.find(({ url }) => url === repository);
    const body = JSON.stringify(payload);
    const signature = `sha256=${createHmac("sha256", secret ?? config.secret)
      .update(body)
      .digest("hex")}`;
    const headers = {
      "content-type": "application/json",
      "x-github-event": event,
      "x-github-delivery": randomUUID(),
      "x-hub-signature-256": signature,
    };
    return (await fetch(config.url, { method: "POST", headers, body })).status;
  };
  return Object.assign(hub, server);
}
