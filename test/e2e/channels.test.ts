import { spawn } from "node:child_process";
import { createHmac } from "node:crypto";
import { once } from "node:events";
import { appendFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { LIMITS } from "../../lib/limits.ts";
import { ircText } from "../../lib/plugins/irc/connection.ts";
import { editSiteFiles } from "../../lib/site/setup.ts";
import { delivered, journalRead } from "../kit/delivery.ts";
import { startReceiver } from "../kit/listeners.ts";
import { eventually } from "../kit/programs.ts";
import { freePort } from "../kit/sshd.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const NGIRCD = systemProgram("ngircd", "ngircd");
const PLUGIN = `import { appendFileSync } from "node:fs";
let failed = false;
export default (gareth) => gareth.addChannel(async ({ project, entry, events: read }) => {
  if (project !== "plugged") return;
  const events = await read();
  if (events.length > 0 && !failed && (failed = true)) throw new Error("not this time");
  appendFileSync(new URL("seen", import.meta.url), entry.seq + " " + events.map(({ type }) => type) + "\\n");
});`;
/** Pages each person who should hear of something, as mail does, with the words and rights at the time of sending. */
const PAGER = `export default (gareth) => {
  gareth.addChannel(async ({ project, id, audience }) => {
    if (project !== "paged") return;
    for await (const { user, reason } of audience()) gareth.enqueue({ lane: user, key: id, payload: { id, user, reason } });
  });
  gareth.addSender({
    write: async ({ payload: { id, user, reason } }) => {
      const lines = await (await gareth.recall("paged", id, user))?.headlines();
      return lines && { url: gareth.options.text("url"), method: "POST", body: [user, reason, lines[0].text].join("; ") };
    },
    send: (request) => gareth.request(request),
    settle: (job, { result }) => (result?.status === 200 ? "done" : "retry"),
    longestPauseSeconds: 0.1,
  });
};`;

let receiver, ircPort, ngircd;
let flaky = 1;
let pagerIsUp = false;
const paged = [];
const site = useSite(async ({ dir, model }) => {
  ircPort = await freePort();
  receiver = await startReceiver(({ method, path, query, body }, response) => {
    if (path === "/pager" && pagerIsUp) paged.push(body);
    else if (path === "/pager") response.statusCode = 503;
    if (path === "/flaky" && flaky-- > 0) response.statusCode = 503;
    if (path === "/leaving" && method === "POST") response.statusCode = 410;
    response.end(path === "/unwilling" ? "no" : (query.get("hub.challenge") ?? "ok"));
  });
  writeFileSync(join(dir, "own.mjs"), PLUGIN);
  writeFileSync(join(dir, "pager.mjs"), PAGER);
  const pager = `{ use: ./pager.mjs, url: "${receiver.url}/pager" }`;
  const irc = `{ url: "irc://127.0.0.1:${ircPort}", burst: 1, pauseSeconds: 0.3, channels: { "#dev": { projects: ["*talk"] }, "#quiet": { projects: [quiet-talk] } } }`;
  appendFileSync(
    join(dir, "site.yaml"),
    `\noutgoing: { allow: [127.0.0.1] }\nplugins:\n  own: { use: ./own.mjs }\n  irc: ${irc}\n  pager: ${pager}\n  mail: { enabled: false }\n`,
  );
  await editSiteFiles(model, { message: "Hide" }, async (read) => ({
    "access.yaml": `${(await read("access.yaml")).replace("to: [everyone]", 'to: [everyone]\n    projects: ["!hush*"]')}  - { allow: view, to: ["user:alice", "user:mia"] }\n`,
  }));
});
afterAll(() => {
  receiver.stop();
  return ngircd?.kill("SIGKILL");
});

const signed = (secret, body) => `sha256=${createHmac("sha256", secret).update(body).digest("hex")}`;
const text = async (path, headers = {}) => (await fetch(new URL(path, site.url), { headers })).text();
const hub = (fields) =>
  fetch(`${site.url}/hub`, {
    method: "POST",
    body: new URLSearchParams(Object.entries(fields).map(([name, value]) => [`hub.${name}`, value])),
  });

test("a plugin's channel gets every entry in order, and again the one at which it failed", async () => {
  const { alice } = await site.project({ name: "plugged", people: ["alice"] });
  await alice.propose({ "b.c": "b\n" });
  await alice.do(1, "abandon");
  await journalRead(site, "plugged");
  expect(readFileSync(join(site.dir, "seen"), "utf8")).toBe("1 \n2 opened,revised\n3 abandoned\n");
});

test("a plugin stands in for mail: it tells each person, through failures and a crash, by their rights at the time", async () => {
  await site.addUser("dee");
  const { alice } = await site.project({ name: "paged", people: ["alice"] });
  await alice.propose({ "b.c": "b\n" }, "r=bob", "r=dee");
  const failing = () => site.model.secrets.deliveries.all("SELECT 1 FROM outbox WHERE kind = 'pager' AND failures > 0");
  await eventually(() => failing().length === 3);
  await site.server.stop("SIGKILL");
  await site.model.accounts.update("dee", "Disable", () => ({ disabled: true }));
  pagerIsUp = true;
  await site.restart();
  await delivered(site, "paged");
  expect([...new Set(paged.map((text) => text.split(":")[0]))].sort()).toEqual([
    "alice; owner; #1 Change b.c",
    "bob; reviewer; #1 Change b.c",
  ]);
  expect(existsSync(join(site.dir, "mail"))).toBe(false);
  expect((await site.api("/user/inbox", { as: "bob" })).items).toMatchObject([{ project: "paged", review: 1 }]);
});

test("only an administrator adds a project's webhook, and not for a private address", async () => {
  const { api } = await site.project({ people: [] });
  const add = (as, url) => api.request("/hooks", { as, body: { url } });
  expect((await add("mia", receiver.url)).status).toBe(403);
  expect((await add("ada", `http://127.0.0.2:${receiver.port}`)).body.detail).toContain("private address");
});

test("a project's webhook is signed, retried in order and logged", async () => {
  const { name, alice, api } = await site.project({ people: ["alice"] });
  const hook = { url: `${receiver.url}/flaky`, events: ["review", "push"] };
  const { id, secret } = await api("/hooks", { as: "ada", body: hook });
  await alice.propose({ "b.c": "b\n" });
  await api("/reviews/1/actions", { as: "mia", body: { accept: true } });
  await delivered(site, name);
  const calls = receiver.posts("/flaky");
  expect(calls.map(({ body }) => JSON.parse(body)).map(({ event, seq }) => `${event} ${seq}`)).toEqual([
    "review 2",
    "review 2",
    "review 3",
    "push 3",
  ]);
  for (const { headers, body } of calls) expect(headers["x-hub-signature-256"]).toBe(signed(secret, body));
  expect(JSON.parse(calls[3].body).refs).toMatchObject([
    { ref: "refs/heads/main", new: await alice.head(), landing: true },
  ]);
  const { items } = await api(`/hooks/${id}/deliveries`, { as: "ada" });
  expect(items.map(({ outcome, status }) => `${outcome} ${status}`).slice(2)).toEqual([
    "delivered 200",
    "retrying 503",
  ]);
  await api(`/hooks/${id}/deliveries/${items[0].delivery}`, { as: "ada", method: "POST" });
  expect((await eventually(() => receiver.posts("/flaky")[4])).body).toBe(calls[3].body);
  expect(JSON.stringify(await api("/hooks", { as: "ada" }))).not.toContain(secret);
});

test("a group's webhook sees what the group may view, and a user's what concerns them", async () => {
  const add = (path, as, to) =>
    site.api.request(`${path}/hooks`, { as, body: { url: receiver.url + to, projects: ["*hooked"] } });
  expect((await add("/groups/maintainers", "bob", "/group")).status).toBe(404);
  await add("/groups/maintainers", "mia", "/group");
  await Promise.all(["alice", "bob"].map((user) => add("/user", user, `/${user}`)));
  for (const name of ["hooked", "hush-hooked"]) {
    await (await site.project({ name, people: ["alice"] })).alice.propose({ "b.c": "b\n" }, "description=For @bob");
    await delivered(site, name);
  }
  const heard = (path) => receiver.posts(path).map(({ body }) => JSON.parse(body).project);
  expect(["/group", "/bob", "/alice"].map(heard)).toEqual([["hooked"], ["hooked"], ["hooked", "hush-hooked"]]);
});

describe("feeds", () => {
  beforeAll(async () => {
    const hidden = await site.project({ name: "hush-news", people: ["alice"] });
    await hidden.alice.propose({ "b.c": "b\n" });
    const { alice, api } = await site.project({ name: "news/daily", people: ["alice"] });
    await alice.propose({ "b.c": "b\n" }, "title=Kumquat <&>");
    await api("/reviews/1/actions", { as: "max", body: { comment: "Bell \u0007 <script>" } });
    await api("/reviews/1/actions", { as: "max", body: { vote: 1 } });
  });

  test("an OStatus reader finds a person's feed, and the hub in it", async () => {
    const template = /template="([^"]+)"/.exec(await text("/.well-known/host-meta"))[1];
    const account = `acct:max@${new URL(site.url).host}`;
    const address = /updates-from"[^>]* href="([^"]+)"/.exec(await text(template.replace("{uri}", account)))[1];
    expect(JSON.parse(await text(`/.well-known/webfinger?resource=${account}`)).links[1].href).toBe(address);
    const feed = await text(address);
    expect(feed.match(/(?<=<activity:verb>.*\/)\w+(?=<)/g)).toEqual(["like", "post"]);
    expect(feed).toContain(`<link rel="hub" href="${site.url}/hub"/>`);
  });

  test("a comment's markup and control characters do not reach a reader", async () => {
    const feed = await text("/p/news/daily/-/feed.atom");
    expect(feed).toContain("Bell");
    expect(feed.includes("\u0007") || feed.includes("<script")).toBe(false);
  });

  test.each(["/", "/p/news/daily", "/p/news/daily/-/reviews/1", "/search?q=kumquat"])(
    "the page %s links to its feed, which comes as Atom and as JSON",
    async (page) => {
      const path = /type="application\/atom\+xml".*? href="([^"]+)"/.exec(await text(page))[1];
      expect(await text(path)).toContain("Kumquat &#60;&#38;&#62;");
      const { orderedItems } = JSON.parse(await text(path.replace(".atom", ".json")));
      expect(orderedItems.slice(0, 3).map(({ type, object }) => `${type} ${object.type}`)).toEqual([
        "Like Document",
        "Create Note",
        "Create Document",
      ]);
    },
  );

  test("a private project is in a feed only with a token that may read it", async () => {
    expect(await text("/feed.atom")).not.toContain("hush");
    const token = site.model.tokens.issue({ user: "alice", scopes: ["read:repository"] });
    expect(await text("/feed.atom", { authorization: `Bearer ${token}` })).toContain("hush-news");
  });
});

test("the hub serves only the site's public feeds, and takes only well-formed subscriptions", async () => {
  const { name } = await site.project({ people: [] });
  const hidden = await site.project({ name: "hush-hub", people: [] });
  const topic = `${site.url}/p/${name}/-/feed.atom`;
  const refused = [
    { mode: "publish" },
    { topic: `${receiver.url}/feed.atom` },
    { topic: `${site.url}/p/${hidden.name}/-/feed.atom` },
    { lease_seconds: "x" },
  ];
  for (const fields of refused)
    expect((await hub({ mode: "subscribe", topic, callback: `${receiver.url}/refused`, ...fields })).status).toBe(400);
  const leases = site.model.secrets.deliveries;
  await delivered(site, name);
  expect(leases.get("SELECT 1 FROM leases WHERE callback LIKE '%/refused'")).toBeUndefined();
});

test("the hub verifies intent, signs what it sends, and ends leases", async () => {
  const { name, alice } = await site.project({ people: ["alice"] });
  const topic = `${site.url}/p/${name}/-/feed.atom`;
  const subscribe = (path, fields = {}) => hub({ mode: "subscribe", topic, callback: receiver.url + path, ...fields });
  expect((await subscribe("/reader?id=7", { secret: "s3" })).status).toBe(202);
  await subscribe("/search", { topic: `${site.url}/search/feed.json?q=quince` });
  for (const path of ["/unwilling", "/leaving", "/brief"])
    await subscribe(path, path === "/brief" ? { lease_seconds: "1" } : {});
  await delivered(site, name);
  await eventually(() => site.model.secrets.deliveries.get("SELECT 1 FROM leases WHERE until < ?", Date.now()));
  await alice.propose({ "b.c": "b\n" });
  await delivered(site, name);
  await hub({ mode: "unsubscribe", topic, callback: `${receiver.url}/reader?id=7` });
  await delivered(site, name);
  await alice.do(1, "comment=A quince");
  await delivered(site, name);
  const counts = ["/reader", "/search", "/leaving", "/unwilling", "/brief"].map((path) => receiver.posts(path).length);
  expect(counts).toEqual([1, 1, 1, 0, 0]);
  const [{ body, headers, query }] = receiver.posts("/reader");
  expect([query.get("id"), headers["x-hub-signature"], body.match(/<entry>/g).length]).toEqual([
    "7",
    signed("s3", body),
    1,
  ]);
  expect(headers.link).toBe(`<${site.url}/hub>; rel="hub", <${topic}>; rel="self"`);
});

test("a hub with its fill of feeds takes subscribers to those alone", async () => {
  const db = site.model.secrets.deliveries;
  const topic = (number) => `${site.url}/search/feed.atom?q=full${number}`;
  const callback = `${receiver.url}/unwilling`;
  const { taken } = db.get("SELECT count(DISTINCT topic) AS taken FROM leases WHERE until > ?", Date.now());
  db.transaction(() => {
    for (let number = taken; number < LIMITS.leaseTopics; number++)
      db.run("INSERT INTO leases VALUES (?, 'filler', '', ?)", topic(number), Date.now() + 3_600_000);
  });
  const known = await hub({ mode: "subscribe", topic: topic(taken), callback });
  const fresh = await hub({ mode: "subscribe", topic: topic("er"), callback });
  db.run("DELETE FROM leases WHERE callback = 'filler'");
  expect([known.status, await fresh.text()]).toEqual([202, expect.stringContaining("the limit of 10000 feeds")]);
});

test("a direct push is in the feeds of the site, its project and its pusher, goes to the hub, and fills one inbox item", async () => {
  const { name, mia, api } = await site.project({ people: ["mia"] });
  await site.addUser("eve");
  for (const as of ["bob", "eve"]) await api("/watch", { as, method: "PUT", body: { level: "watching" } });
  await hub({ mode: "subscribe", topic: `${site.url}/p/${name}/-/feed.atom`, callback: `${receiver.url}/pushes` });
  await delivered(site, name);
  const old =
    "WITH RECURSIVE n(i) AS (SELECT 1 UNION SELECT i + 1 FROM n LIMIT 5100) SELECT 'eve', 'gone', i, '', 10000 + i, '', '', 1 FROM n";
  site.model.secrets.deliveries.run(`INSERT INTO inbox ${old}`);
  await mia.commit({ "b.c": "b\n" }, "Go <straight> in");
  await mia.push("HEAD:refs/heads/main");
  await mia.push("HEAD:refs/tags/v1");
  await delivered(site, name);
  for (const folder of ["", `/p/${name}/-`, "/u/mia"]) {
    const [tag, commit] = JSON.parse(await text(`${folder}/feed.json`)).orderedItems;
    expect(tag.name).toContain(`${name}: mia created the tag v1`);
    expect(commit.content).toMatch(/^Mia added 1 commit to main.\n {2}\w+ Go <straight> in$/);
  }
  expect(await text("/u/bob/feed.atom")).not.toContain("straight");
  expect(receiver.posts("/pushes").map(({ body }) => body.includes("straight"))).toEqual([true, false]);
  const inbox = async () =>
    (await site.api("/user/inbox", { as: "bob" })).items.filter((item) => item.project === name);
  expect(await inbox()).toMatchObject([{ review: 0, summary: expect.stringContaining("mia created the tag v1") }]);
  await site.api("/user/inbox", { as: "bob", body: { unread: false, project: name, review: 0 } });
  expect(await inbox()).toEqual([]);
  expect(site.model.secrets.deliveries.get("SELECT count(*) n FROM inbox WHERE user = 'eve'")).toEqual({ n: 5000 });
});

/** Starts the IRC server, with someone in #dev who has the nick that the site wants. Resolves to what they hear. */
async function startIrc() {
  const config = join(site.root, "ngircd.conf");
  const options = "[Limits]\nMaxPenaltyTime = 0\n[Options]\nDNS = no\nIdent = no\nPAM = no\n";
  if (!existsSync(config))
    writeFileSync(
      config,
      `[Global]\nName = irc.test\nInfo = Test\nListen = 127.0.0.1\nPorts = ${ircPort}\nMotdPhrase = Hello\n${options}`,
    );
  ngircd = spawn(NGIRCD, ["-n", "-f", config], { stdio: ["ignore", "pipe", "ignore"] });
  let log = "";
  ngircd.stdout.on("data", (chunk) => (log += chunk));
  await eventually(() => log.includes("Now listening"));
  const socket = connect(ircPort, "127.0.0.1").on("error", () => undefined);
  const heard = [];
  createInterface({ input: socket })
    .on("error", () => undefined)
    .on("line", (line) => heard.push({ line, at: Date.now() }));
  socket.write("NICK gareth\r\nUSER u 0 * :U\r\nJOIN #dev\r\n");
  await eventually(() => heard.some(({ line }) => line.includes(" 366 ")));
  const news = () => heard.filter(({ line }) => / (PRIVMSG|QUIT|TOPIC) /.test(line));
  return Object.assign(news, { send: (line) => socket.write(`${line}\r\n`) });
}

test.skipIf(!NGIRCD)(
  "IRC gets public news at a measured rate, as text, and again after its server restarts",
  async () => {
    let heard = await startIrc();
    const talk = await site.project({ name: "talk", people: ["alice"] });
    const hush = await site.project({ name: "hush-talk", people: ["alice"] });
    await hush.alice.propose({ "b.c": "b\n" });
    for (const subject of ["One\rTOPIC #dev :owned", "Two", "Three"])
      await talk.alice.commit({ [subject.slice(0, 3)]: subject }, subject);
    await talk.alice.submit("each");
    await eventually(() => heard().length === 3);
    expect(heard()[0].line).toMatch(
      /PRIVMSG #dev :\[talk\] #1 One TOPIC #dev :owned: alice opened it.* http\S+\/reviews\/1$/,
    );
    expect(heard()[2].at - heard()[0].at).toBeGreaterThan(300);
    await delivered(site, "talk");
    ngircd.kill("SIGKILL");
    await once(ngircd, "exit");
    await talk.api("/reviews/2/actions", { as: "bob", body: { vote: 1 } });
    await eventually(() =>
      site.model.secrets.deliveries.get("SELECT 1 FROM outbox WHERE kind = 'irc' AND failures > 0"),
    );
    // The listener must be in the channel before the site tries again.
    process.kill(site.server.pid, "SIGSTOP");
    heard = await startIrc().finally(() => process.kill(site.server.pid, "SIGCONT"));
    expect((await eventually(() => heard()[0])).line).toContain("#2 Two: bob voted +1");
  },
);

test.skipIf(!NGIRCD)("a moderated IRC channel holds up no other, and gets its news once it is opened", async () => {
  if (ngircd?.kill("SIGKILL")) await once(ngircd, "exit");
  const heard = await startIrc();
  heard.send("JOIN #quiet\r\nMODE #quiet +m");
  const { alice } = await site.project({ name: "quiet-talk", people: ["alice"] });
  await alice.propose({ "b.c": "b\n" });
  const refusal = await eventually(
    () => site.model.secrets.deliveries.get("SELECT error FROM outbox WHERE lane = '#quiet' AND failures > 1"),
    20,
  );
  expect(refusal.error).toContain("Cannot send to channel");
  await alice.do(1, "abandon");
  await eventually(() => heard().length === 2);
  heard.send("MODE #quiet -m");
  await eventually(() => heard().length === 4);
  const where = heard().map(({ line }) => line.split(" ").slice(1, 3).join(" "));
  expect(where).toEqual(["PRIVMSG #dev", "PRIVMSG #dev", "PRIVMSG #quiet", "PRIVMSG #quiet"]);
});

test("text for IRC is one line of whole characters", () => {
  expect(ircText("a\r\nQUIT\0\u0001DCC")).toBe("a QUIT DCC");
  expect(ircText("é".repeat(400), 10)).toBe("ééé…");
});
