import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, mkdirSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { afterAll, expect, test } from "vitest";
import { eventually, run } from "../kit/programs.ts";
import { freePort } from "../kit/sshd.ts";
import { systemProgram, useSite } from "../kit/suite.ts";
import { FormClient } from "../kit/form-client.ts";

const slapd = systemProgram("slapd", "slapd");
const stops = [];
afterAll(() => stops.forEach((stop) => stop()));

const person = (uid, more) =>
  `dn: uid=${uid},dc=example\nobjectClass: inetOrgPerson\nuid: ${uid}\ncn: ${uid} Directory\nsn: x\nuserPassword: ${uid}-secret\n${more}\n`;

async function startSlapd(root) {
  const url = `ldap://127.0.0.1:${await freePort()}`;
  mkdirSync(`${root}/ldap`);
  const schemas = ["core", "cosine", "inetorgperson"].map((name) => `include /etc/ldap/schema/${name}.schema`);
  // With bind_anon_dn, this server says yes to any name with an empty password, as many do.
  const settings = [
    "allow bind_anon_dn",
    "modulepath /usr/lib/ldap",
    "moduleload back_mdb",
    "database mdb",
    "suffix dc=example",
    `directory ${root}/ldap`,
  ];
  writeFileSync(`${root}/slapd.conf`, `${[...schemas, ...settings].join("\n")}\n`);
  const top = "dn: dc=example\nobjectClass: dcObject\nobjectClass: organization\ndc: example\no: Example\n";
  const group = "dn: cn=leads,dc=example\nobjectClass: groupOfNames\ncn: leads\nmember: uid=lena,dc=example\n";
  const input = [top, person("lena", "ou: compilers"), person("ada", "mail: ada@example.org"), group].join("\n");
  await run("slapadd", ["-f", `${root}/slapd.conf`], { input });
  const child = spawn(slapd, ["-d", "none", "-h", url, "-f", `${root}/slapd.conf`]);
  stops.push(() => child.kill());
  let log = "";
  child.stderr.on("data", (chunk) => (log += chunk));
  await eventually(() => log.includes("slapd starting"));
  return url;
}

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

const site = useSite(async ({ root, dir }) => {
  const url = await startGitHub();
  const plugins = [
    ...(slapd ? [`ldap: { url: "${await startSlapd(root)}", base: dc=example }`] : []),
    "proxy: { from: 127.0.0.1, groupsHeader: X-Groups }",
    "elsewhere: { use: proxy, from: 192.0.2.0/24, userHeader: X-Other-User }",
    `github: { use: oidc, preset: github, clientId: id, clientSecret: secret, webUrl: "${url}", apiUrl: "${url}" }`,
  ];
  appendFileSync(`${dir}/site.yaml`, `plugins:\n  ${plugins.join("\n  ")}\n`);
});

async function signIn(user, password) {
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
