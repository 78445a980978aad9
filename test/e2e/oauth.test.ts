import { createHash } from "node:crypto";
import { once } from "node:events";
import { appendFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { decodeJwt } from "jose";
import * as openid from "openid-client";
import { chromium } from "playwright-core";
import { afterAll, expect, onTestFinished, test } from "vitest";
import { Passwords } from "../../lib/auth/passwords.ts";
import { Sessions } from "../../lib/auth/sessions.ts";
import { basicCredentials } from "../../lib/server/oauth/token.ts";
import { CHROMIUM } from "../kit/browser.ts";
import { eventually } from "../kit/programs.ts";
import { TestSite } from "../kit/site.ts";
import { freePort } from "../kit/sshd.ts";
import { systemProgram, useSite } from "../kit/suite.ts";
import { FormClient } from "../kit/form-client.ts";

const helper = systemProgram("git-credential-oauth", "git-credential-oauth");
const site = useSite();

const HELPER = "a4792ccc-144e-407e-86c9-5e7d8d9c3269";
const CALLBACK = "https://app.example.org/callback";

let browser;
const newPage = async () => (browser ??= await chromium.launch({ executablePath: CHROMIUM })).newPage();
afterAll(() => browser?.close());

const register = (redirectUris = [CALLBACK]) =>
  site.api("/user/applications", { as: "bob", body: { name: "App", redirectUris } });

/** Alice agrees. Resolves to where she is sent. */
async function consent(query) {
  const alice = await FormClient.signedIn(site, "alice");
  const address =
    query instanceof URL
      ? query.href
      : `/login/oauth/authorize?${new URLSearchParams({ response_type: "code", ...query })}`;
  const { location, status } = await alice.send(address, { method: "POST", fields: {} });
  return location ? new URL(location) : status;
}

async function exchange(fields, { json = false, basic = undefined } = {}) {
  const headers = {
    ...(json && { "content-type": "application/json" }),
    ...(basic && { authorization: `Basic ${btoa(basic)}` }),
  };
  const response = await fetch(`${site.url}/login/oauth/access_token`, {
    method: "POST",
    headers,
    body: json ? JSON.stringify(fields) : new URLSearchParams(fields),
  });
  return response.json();
}

test("a credential helper's quirks are accepted, and it gets git access and no more", async () => {
  const code_verifier = "q+/Zs0mV3kq+/Zs0mV3kq+/Zs0mV3kq+/Zs0mV3kq+A=";
  const redirect_uri = "http://127.0.0.1:41231";
  const code_challenge = createHash("sha256").update(code_verifier).digest("base64url");
  const code = (
    await consent({ client_id: HELPER, redirect_uri, code_challenge, code_challenge_method: "S256" })
  ).searchParams.get("code");
  const request = { grant_type: "authorization_code", code, redirect_uri, code_verifier };
  expect((await exchange({ ...request, code_verifier: "wrong" }, { basic: `${HELPER}:` })).error).toBe("invalid_grant");
  expect((await exchange({ ...request, client_id: HELPER, redirect_uri: "http://127.0.0.1:1" })).error).toBe(
    "invalid_grant",
  );
  const answer = await exchange(request, { basic: `${HELPER}:` });
  expect(answer).toEqual({
    access_token: expect.any(String),
    token_type: "bearer",
    expires_in: 3600,
    refresh_token: expect.any(String),
  });
  const { name, alice, api } = await site.project({ people: ["alice"] });
  await alice.commit({ x: "x\n" });
  await alice.git("push", site.remote(name).replace("://", `://oauth2:${answer.access_token}@`), "HEAD:refs/for/main");
  expect((await api.request("/reviews/1/actions", { as: answer.access_token, body: { vote: 1 } })).status).toBe(403);
  expect((await exchange({ ...request, client_id: HELPER })).error_description).toContain("used before");
  expect((await api.request("", { as: answer.access_token })).status).toBe(401);
});

test("a public client needs PKCE, and no code or error goes to an address that is not registered", async () => {
  expect((await consent({ client_id: HELPER, state: "s" })).search).toMatch(/error=invalid_request.*state=s/);
  const { id } = await register();
  for (const redirect_uri of [`${CALLBACK}/more`, "https://app.example.org:8443/callback", "http://127.0.0.1/"])
    expect(await consent({ client_id: id, redirect_uri })).toBe(400);
  expect((await consent({ client_id: id, scope: "everything" })).searchParams.get("error")).toBe("invalid_scope");
});

test("refresh tokens need the client's secret and rotate, and a second use revokes the grant", async () => {
  const { id: client_id, secret: client_secret } = await register();
  const code = (
    await consent({ client_id, code_challenge: "plain one", scope: "write:user read:issue" })
  ).searchParams.get("code");
  const request = { grant_type: "authorization_code", code, code_verifier: "plain one", client_id, client_secret };
  expect((await exchange(request, { basic: "unknown:" })).error).toBe("invalid_client");
  const first = await exchange(request, { json: true });
  const refresh = { grant_type: "refresh_token", refresh_token: first.refresh_token, client_id };
  expect((await exchange(refresh)).error).toBe("invalid_client");
  const second = await exchange({ ...refresh, client_secret });
  expect((await site.api("/user", { as: second.access_token })).user).toBe("alice");
  expect((await exchange({ ...refresh, client_secret })).error).toBe("invalid_grant");
  expect((await exchange({ ...refresh, client_secret, refresh_token: second.refresh_token })).error).toBe(
    "invalid_grant",
  );
  expect((await site.api.request("/user", { as: second.access_token })).status).toBe(401);
});

test("a secret in HTTP Basic is form-decoded", () => {
  expect(basicCredentials(`Basic ${btoa("my%3Aid:a%2Bb+c")}`)).toEqual({ id: "my:id", secret: "a+b c" });
});

test("openid-client completes the flow, and the user can revoke it", async () => {
  const { id, secret } = await register();
  const execute = [openid.allowInsecureRequests, openid.enableNonRepudiationChecks];
  const config = await openid.discovery(new URL(site.url), id, undefined, openid.ClientSecretBasic(secret), {
    execute,
  });
  await site.append("  testers: { users: [alice] }\n", "groups.yaml");
  const back = await consent(
    openid.buildAuthorizationUrl(config, { redirect_uri: CALLBACK, scope: "openid groups", state: "s", nonce: "n" }),
  );
  const tokens = await openid.authorizationCodeGrant(config, back, { expectedState: "s", expectedNonce: "n" });
  expect(tokens.claims()).toMatchObject({ sub: "alice", groups: ["testers"], email: "alice@example.org" });
  expect((await openid.fetchUserInfo(config, tokens.access_token, "alice")).name).toBe("Alice");
  await (await FormClient.signedIn(site, "alice")).post("/user/settings/grants/revoke", { id });
  await expect(openid.refreshTokenGrant(config, tokens.refresh_token)).rejects.toMatchObject({
    error: "invalid_grant",
  });
});

test("one site signs its users in through another, with their groups", async () => {
  const other = new TestSite();
  const port = await freePort();
  const { id, secret } = await register(["http://127.0.0.1/sign-in/with/main/callback"]);
  await site.addUser("rita", ["maintainers"]);
  const plugin = `url: http://127.0.0.1:${port}\nplugins:\n  main: { use: oidc, issuer: "${site.url}", clientId: ${id}, clientSecret: ${secret}, scope: openid groups }\n`;
  await other.start(({ dir }) => appendFileSync(`${dir}/site.yaml`, plugin));
  try {
    other.url = `http://127.0.0.1:${port}`;
    await other.restart();
    await other.append("  visitors: { computed: { main: maintainers } }\n", "groups.yaml");
    const rita = await FormClient.signedIn(site, "rita");
    const landing = await rita.post((await rita.get(`${other.url}/sign-in/with/main`)).url);
    expect(landing.text).toContain("You are signed in as rita");
    expect(JSON.parse((await rita.get(`${other.url}/login/oauth/userinfo`)).text).groups).toEqual(["visitors"]);
  } finally {
    await other.stop();
  }
});

test.skipIf(!CHROMIUM || !helper)("git-credential-oauth pushes a review, with consent given in Chromium", async () => {
  const { name, alice, review } = await site.project({ people: ["alice"] });
  const bin = `${site.root}/bin`;
  mkdirSync(bin);
  for (const opener of ["open", "xdg-open"])
    writeFileSync(`${bin}/${opener}`, `#!/bin/sh\nprintf %s "$1" > ${bin}/part && mv ${bin}/part ${bin}/opened\n`, {
      mode: 0o755,
    });
  alice.env = { PATH: `${bin}:${process.env.PATH}` };
  const settings = {
    helper: "oauth",
    oauthClientId: HELPER,
    oauthAuthURL: "/login/oauth/authorize",
    oauthTokenURL: "/login/oauth/access_token",
  };
  for (const [key, value] of Object.entries(settings))
    await alice.git("config", `credential.${site.url}.${key}`, value);
  await alice.commit({ x: "x\n" });
  const push = alice.tryGit("push", site.remote(name), "HEAD:refs/for/main");
  const page = await newPage();
  await page.goto(site.url + new Sessions(site.model.secrets).issueLink("alice"));
  await page.goto(await eventually(() => existsSync(`${bin}/opened`) && readFileSync(`${bin}/opened`, "utf8")));
  expect(await page.textContent("main")).toContain("Fetch and push with git as you can, and nothing else");
  await page.getByRole("button", { name: "Authorise" }).click();
  expect((await push).output).toContain("review 1");
  expect((await review(1)).owner).toBe("alice");
});

test.skipIf(!CHROMIUM)(
  "a browser reaches an application whose callback sends it on, after consent and after signing in again",
  async () => {
    const listen = async (answer) => {
      const server = createServer((_, response) => answer(response));
      onTestFinished(() => {
        server.closeAllConnections();
        return void server.close();
      });
      await once(server.listen(0, "127.0.0.1"), "listening");
      return `http://127.0.0.1:${server.address().port}/`;
    };
    const home = await listen((response) => response.end("Welcome"));
    const callback = await listen((response) => response.writeHead(302, { location: home }).end());
    const { id } = await register([callback]);
    await new Passwords(site.model.secrets).set("mia", "correct horse");
    const page = await newPage();
    for (const button of ["Authorise", undefined]) {
      await page.context().clearCookies();
      await page.goto(`${site.url}/login/oauth/authorize?response_type=code&client_id=${id}`);
      await page.getByLabel("User name").fill("mia");
      await page.getByLabel("Password").fill("correct horse");
      await page.getByRole("button", { name: "Sign in" }).click();
      if (button) await page.getByRole("button", { name: button }).click();
      await page.waitForURL(home);
      expect(await page.textContent("body")).toBe("Welcome");
    }
  },
);

/** An application's requests, from one browser. `ask` resolves to where the browser is sent. */
async function application(browser) {
  const { id: client_id, secret: client_secret } = await register();
  const address = (query) =>
    `/login/oauth/authorize?${new URLSearchParams({ response_type: "code", scope: "openid", client_id, ...query })}`;
  const sentTo = async (...request) => new URL((await browser.send(...request)).location);
  return {
    client_id,
    address,
    ask: (query) => sentTo(address(query)),
    agree: (query) => sentTo(address(query), { method: "POST", fields: {} }),
    redeem: (url) =>
      exchange({ grant_type: "authorization_code", code: url.searchParams.get("code"), client_id, client_secret }),
  };
}

const errorIn = (url) => url.searchParams.get("error");

test("prompt=none shows no page: it gives a code, or says what the user would have to do", async () => {
  const bob = await FormClient.signedIn(site, "bob");
  const app = await application(bob);
  const stranger = await new FormClient(site).send(app.address({ prompt: "none", state: "s" }));
  expect(stranger.location).toMatch(/^https:..app.*error=login_required.*state=s$/);
  expect(errorIn(await app.ask({ prompt: "none" }))).toBe("consent_required");
  const { id_token } = await app.redeem(await app.agree());
  expect((await app.ask({ prompt: "none", id_token_hint: id_token })).searchParams.has("code")).toBe(true);
  expect(errorIn(await app.ask({ prompt: "none login" }))).toBe("invalid_request");
  const mia = await FormClient.signedIn(site, "mia");
  expect((await mia.send(app.address({ prompt: "none", id_token_hint: id_token }))).location).toContain(
    "login_required",
  );
  expect((await bob.send(app.address({ prompt: "consent" }))).text).toContain("Authorise App?");
});

test.each([{ prompt: "login" }, { max_age: "600" }])("%o has the user sign in again, once", async (query) => {
  await new Passwords(site.model.secrets).set("max", "correct horse");
  const max = await FormClient.signedIn(site, "max");
  const app = await application(max);
  await app.agree();
  site.model.secrets.db.run("UPDATE sessions SET created = created - 3600000 WHERE user = 'max'");
  expect((await app.ask({ max_age: "7200" })).searchParams.has("code")).toBe(true);
  const signIn = await app.ask(query);
  const next = signIn.searchParams.get("next");
  expect(signIn.pathname).toBe("/sign-in");
  expect((await max.send(next)).location).toContain("/sign-in");
  const before = Math.floor(Date.now() / 1000);
  await max.send(signIn.href);
  await max.send("/sign-in", { method: "POST", fields: { user: "max", password: "correct horse", next } });
  const { id_token } = await app.redeem(new URL((await max.send(next)).location));
  expect(decodeJwt(id_token).auth_time).toBeGreaterThanOrEqual(before);
});

test("a request may come as a form, and with parameters and scopes that mean nothing here", async () => {
  const bob = await FormClient.signedIn(site, "bob");
  const app = await application(bob);
  const query = { scope: "openid phone", display: "popup", ui_locales: "de", claims_locales: "de", acr_values: "1" };
  const body = new URL(app.address(query), site.url).searchParams;
  const posted = await fetch(`${site.url}/login/oauth/authorize`, { method: "POST", body, redirect: "manual" });
  expect(posted.headers.get("location")).toBe(app.address(query));
  expect((await app.redeem(await app.agree(query))).scope).toBe("openid");
  const forged = await bob.send(app.address(), { method: "POST", fields: { csrf: "guessed" } });
  expect(forged.status).toBe(403);
});

test("every scope of Forgejo's is taken, and lets through what it does there", async () => {
  const kinds = [
    "activitypub",
    "admin",
    "issue",
    "misc",
    "notification",
    "organization",
    "package",
    "repository",
    "user",
  ];
  const scopes = ["all", "public-only", "sudo", ...kinds.flatMap((kind) => [`read:${kind}`, `write:${kind}`])];
  const app = await application(await FormClient.signedIn(site, "ada"));
  const statusWith = async (scope, path, request = {}) => {
    const { access_token: as } = await app.redeem(await app.agree({ scope }));
    return (await site.api.request(path, { as, ...request })).status;
  };
  expect(errorIn(await app.agree({ scope: scopes.join(" ") }))).toBe(null);
  expect(await statusWith("read:notification", "/user/inbox")).toBe(200);
  expect(await statusWith("read:notification", "/user/inbox", { body: { unread: false } })).toBe(403);
  expect(await statusWith("read:admin", "/admin/users")).toBe(200);
  expect(await statusWith("read:admin", "/admin/users/bob/disabled", { method: "PUT" })).toBe(403);
  expect(await statusWith("all", "/admin/users")).toBe(200);
  expect(await statusWith("all public-only", "/admin/users")).toBe(403);
});

test("a client made for Forgejo gets the user's groups as organisations, page by page", async () => {
  const ask = (scopes, query = "") =>
    fetch(`${site.url}/api/v1/user/orgs${query}`, {
      headers: { authorization: `token ${site.model.tokens.issue({ user: "mia", scopes })}` },
    });
  const first = await ask(["read:organization"], "?page=1&limit=50");
  expect(await first.json()).toMatchObject([{ id: expect.any(Number), name: "maintainers", username: "maintainers" }]);
  expect(await (await ask(["groups"], "?page=2")).json()).toEqual([]);
  expect((await ask(["read:user"])).status).toBe(403);
});
