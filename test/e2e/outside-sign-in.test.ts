import { once } from "node:events";
import { appendFileSync } from "node:fs";
import { createServer } from "node:http";
import { afterAll, expect, test } from "vitest";
import { openIdStandIn } from "../kit/openid-provider.ts";
import { eventually } from "../kit/programs.ts";
import { person, startSlapd } from "../kit/slapd.ts";
import { systemProgram, useSite } from "../kit/suite.ts";
import { FormClient } from "../kit/form-client.ts";

const slapd = systemProgram("slapd", "slapd");
const stops = [];
afterAll(() => stops.forEach((stop) => stop()));

const LONG_AGO = "createTimestamp: 20200101000000Z";
const ENTRIES = [
  person("lena", "ou: compilers"),
  person("ada", "mail: ada@example.org"),
  "dn: cn=leads,dc=example\nobjectClass: groupOfNames\ncn: leads\nmember: uid=lena,dc=example\n",
  person("stays"),
  person("leaves"),
  person("moved", LONG_AGO, "ou=moved,dc=example"),
];
/** Accounts whose links have a DN when the server starts. The directory has no one called left. */
const LINKED_BY_DN = ["stays", "leaves", "moved", "left"];
let directory;
let provider;

/** A stand-in for GitHub's web application flow and its two user routes, written from GitHub's documentation. */
const github = { user: {}, emails: [] };
async function startGitHub() {
  const server = createServer((request, response) => {
    const url = new URL(request.url, "http://github");
    const back = `${url.searchParams.get("redirect_uri")}?code=abc&state=${url.searchParams.get("state")}`;
    if (url.pathname === "/login/oauth/authorize") return response.writeHead(302, { location: back }).end();
    const signedIn =
      request.headers.authorization === "Bearer gho_abc" &&
      { "/user": github.user, "/user/emails": github.emails }[url.pathname];
    const body =
      url.pathname === "/login/oauth/access_token"
        ? { access_token: "gho_abc", token_type: "bearer", scope: "read:user,user:email" }
        : signedIn;
    return response.writeHead(body ? 200 : 401, { "content-type": "application/json" }).end(JSON.stringify(body));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  stops.push(() => server.close());
  return `http://127.0.0.1:${server.address().port}`;
}

const site = useSite(async (fresh) => {
  const { root, dir, model } = fresh;
  const url = await startGitHub();
  provider = await openIdStandIn({ clientId: "gareth-1", secret: "a_b+c" });
  directory = slapd && (await startSlapd(slapd, root, ENTRIES));
  stops.push(provider.stop, () => directory?.stop());
  for (const user of LINKED_BY_DN) {
    await fresh.addUser(user);
    model.identities.link({ source: "ldap", id: `uid=${user},dc=example`, user, groups: [] });
  }
  const ldap = `url: "${directory?.url}", base: dc=example`;
  const directories = [
    `windows: { use: ldap, ${ldap}, filter: "(objectGUID=*)", idAttribute: objectGUID }`,
    `trusted: { use: ldap, ${ldap}, filter: "(title=staff)", sameNames: true, trustEmail: true }`,
    `ldap: { ${ldap} }`,
  ];
  const plugins = [
    ...(slapd ? directories : []),
    `company: { use: oidc, issuer: "${provider.url}", clientId: gareth-1, clientSecret: a_b+c }`,
    "proxy: { from: 127.0.0.1, groupsHeader: X-Groups }",
    "elsewhere: { use: proxy, from: 192.0.2.0/24, userHeader: X-Other-User }",
    `github: { use: oidc, preset: github, clientId: id, clientSecret: secret, webUrl: "${url}", apiUrl: "${url}" }`,
  ];
  appendFileSync(`${dir}/site.yaml`, `plugins:\n  ${plugins.join("\n  ")}\n`);
});

async function signIn(user, password = `${user}-secret`) {
  const visitor = new FormClient(site);
  await visitor.post("/sign-in", { user, password });
  return visitor.who();
}

test.skipIf(!slapd)(
  "LDAP signs people in, but not with an empty password, a wildcard, or into another's account",
  async () => {
    expect(await signIn("lena", "lena-secret")).toBe("lena");
    expect(await Promise.all([signIn("lena", ""), signIn("lena", "wrong"), signIn("len*", "lena-secret")])).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
    expect(await signIn("ada", "ada-secret")).toBe("ada-2");
  },
);

test.skipIf(!slapd)("a group given by an LDAP filter counts in hooks as on pages", async () => {
  await signIn("lena", "lena-secret");
  await site.append(
    '  compilers: { computed: { ldap: "(ou=compilers)" } }\n  leads: { computed: { ldap: "(&(cn=leads)(member={dn}))" } }\n',
    "groups.yaml",
  );
  await site.append('  - { allow: push, to: "group:leads" }\n');
  const { lena, bob } = await site.project({ people: ["lena", "bob"], transport: "hooks" });
  for (const each of [lena, bob]) await each.commit({ x: each.name });
  expect([(await bob.tryPush("HEAD:main")).status, (await lena.tryPush("HEAD:main")).status]).toEqual([1, 0]);
  expect((await (await FormClient.signedIn(site, "ada")).get("/admin/users/lena")).text).toContain("compilers, leads");
});

async function groupsOf(user) {
  const answer = await fetch(`${site.url}/login/oauth/userinfo`, {
    headers: { authorization: `Bearer ${site.model.tokens.issue({ user })}` },
  });
  return (await answer.json()).groups;
}

test.skipIf(!slapd).each([
  ["ldap", {}],
  ["windows", { objectGUID: Buffer.from("00ff2a28295c80c3a9e2e0f1a2b3c4d5", "hex") }],
])("someone who moves to another unit keeps their account and groups, through %s", async (source, fields) => {
  const user = `${source}-mover`;
  await directory.hire(user, { ...fields, ou: "movers" });
  expect(await signIn(user)).toBe(user);
  await directory.move(user);
  await site.append(`  ${source}-movers: { computed: { ${source}: "(ou=movers)" } }\n`, "groups.yaml");
  expect(await groupsOf(user)).toEqual([`${source}-movers`]);
  expect(await signIn(user)).toBe(user);
});

test.skipIf(!slapd).each([
  ["kim", {}],
  ["lee", { title: "staff", mail: "lee@example.org" }],
])("a namesake with the DN of %s, who left, gets an account of their own", async (user, fields) => {
  await directory.hire(user, fields);
  expect(await signIn(user)).toBe(user);
  await directory.dismiss(user);
  await directory.hire(user, fields);
  expect(await signIn(user)).toBe(`${user}-2`);
});

test.skipIf(!slapd)("links that have a DN carry over to the people whom they were made for", async () => {
  const links = () => LINKED_BY_DN.flatMap((user) => site.model.identities.of(user));
  await eventually(() => links().filter(({ id }) => id.startsWith("entryUUID:")).length === 3);
  await directory.move("stays");
  await directory.dismiss("leaves");
  await directory.hire("leaves");
  await directory.hire("left");
  const accounts = [];
  for (const user of LINKED_BY_DN) accounts.push(await signIn(user));
  expect(accounts).toEqual(["stays", "leaves-2", "moved", "left-2"]);
});

test.skipIf(!slapd)("an administrator gives someone whose entry was made anew their old account back", async () => {
  await directory.hire("back");
  await signIn("back");
  await directory.dismiss("back");
  await directory.hire("back");
  await signIn("back");
  const ada = await FormClient.signedIn(site, "ada");
  const [, id] = /name="id" value="(entryUUID:[^"]+)"/.exec((await ada.get("/admin/users/back-2")).text);
  await ada.post("/admin/users/back-2/link", { source: "ldap", id, to: "back" });
  expect(await signIn("back")).toBe("back");
});

async function throughCompany(settings, browser = new FormClient(site)) {
  Object.assign(provider, settings);
  await browser.get("/sign-in/with/company");
  return browser.who();
}

test.each([
  ["client_secret_basic", undefined],
  ["client_secret_post", ["client_secret_post"]],
  ["client_secret_basic", ["client_secret_basic", "client_secret_post"]],
])("an OpenID provider that takes only %s, and announces %j, signs people in", async (takes, announced) => {
  expect(await throughCompany({ takes, announced, claims: { sub: "1", preferred_username: "olga" } })).toBe("olga");
});

test("an OpenID provider may say in a string whether an address is verified", async () => {
  const claims = { preferred_username: "maxim", email: "max@example.org" };
  expect(await throughCompany({ claims: { ...claims, sub: "2", email_verified: "false" } })).toBe("maxim");
  expect(await throughCompany({ claims: { ...claims, sub: "3", email_verified: "true" } })).toBe("max");
});

test("someone who is signed in and signs in again is asked again by their OpenID provider", async () => {
  const browser = new FormClient(site);
  await throughCompany({ claims: { sub: "1" } }, browser);
  expect(provider.asked.get("prompt")).toBe(null);
  await throughCompany({}, browser);
  expect(provider.asked.get("prompt")).toBe("login");
});

test("a proxy's header signs in only from the proxy's address, and forms still need their token", async () => {
  const vouched = new FormClient(site, { "x-forwarded-user": "bob", "x-groups": "a, b" });
  expect([await vouched.who(), await new FormClient(site, { "x-other-user": "ada" }).who()]).toEqual([
    "bob",
    undefined,
  ]);
  expect((await vouched.post("/user/settings", { name: "Forged", csrf: "none" })).status).toBe(403);
  await vouched.get("/user/settings");
  expect((await vouched.post("/user/settings", { name: "Robert" })).status).toBe(200);
});

test("a GitHub identity joins an account only on a verified address", async () => {
  const through = async (user, emails) => {
    Object.assign(github, { user, emails });
    const visitor = new FormClient(site);
    await visitor.get("/sign-in/with/github");
    return visitor.who();
  };
  const address = { email: "mia@example.org", primary: true };
  expect(await through({ id: 1, login: "Mia", email: address.email }, [{ ...address, verified: false }])).toBe("mia-2");
  expect(await through({ id: 2, login: "other" }, [{ ...address, verified: true }])).toBe("mia");
  expect(await through({ id: 2, login: "renamed" }, [])).toBe("mia");
  expect((await new FormClient(site).get("/sign-in/with/github/callback?code=abc&state=x")).status).toBe(403);
});
