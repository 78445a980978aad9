import { writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { afterAll, expect, test } from "vitest";
import { CHROMIUM, useBrowser } from "../kit/browser.ts";
import { withCurrent } from "../kit/current-programs.ts";
import { changeRef } from "../kit/foreign.ts";
import { changeId, GerritClients, PYTHON, withChangeId } from "../kit/gerrit.ts";
import { git, run } from "../kit/programs.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const gertty = systemProgram("gertty", "gertty");
const pygerrit = systemProgram("/usr/lib/python3/dist-packages/pygerrit2", "python3-pygerrit2");
const openssh = systemProgram("ssh", "openssh-client");
const jujutsu = withCurrent("jujutsu", "git");
const gerrit = new GerritClients();
const site = useSite((starting) => gerrit.prepare(starting));
const open = useBrowser(site);
afterAll(() => gerrit.close());

async function upload(person, subject) {
  await person.commit({ [`${subject}.c`]: "one\ntwo\n" }, withChangeId(subject));
  return person.submit();
}

test.skipIf(!gertty)("gertty syncs, comments, votes, rewords, submits and picks a change", async () => {
  const settings = "requirements: { votes: [{ value: 2 }] }\n";
  const { name, alice, mia, review, comments } = await site.project({ name: "tty/tool", settings });
  await mia.push("HEAD:refs/heads/stable");
  const number = await upload(alice, "typed");
  await alice.act(number, { comments: [{ path: "typed.c", line: 1, body: "Mine" }] });
  const home = `${site.root}/gertty`;
  const server = { name: "site", url: site.url, username: "mia", password: site.tokens.mia, "auth-type": "basic" };
  const places = { "git-root": home, dburi: `sqlite:///${home}.db` };
  writeFileSync(`${home}.yaml`, JSON.stringify({ servers: [{ ...server, ...places }] }), { mode: 0o600 });
  const it = `change(${number})`;
  const latest = `${it}.revisions[-1]`;
  const steps = [
    "pass",
    `${latest}.message = ${JSON.stringify(withChangeId("typed").replace("typed", "Retyped"))}; ${latest}.pending_message = True`,
    `${it}.topic = "tty"; ${it}.pending_topic = True; ${it}.createApproval(me, "Code-Review", 2, draft=True); ` +
      `${latest}.getFile("typed.c").createComment(None, me, None, now, False, 2, "Why two?", draft=True); ` +
      `${latest}.createMessage(None, me, now, "Fine", pending=True)`,
    `${it}.status = "SUBMITTED"; ${it}.pending_status = True`,
    `${latest}.createPendingCherryPick("stable", ${latest}.message)`,
  ];
  const printed = await run(PYTHON, [resolve("test/kit/drive-gertty.py"), `${home}.yaml`, name], {
    env: { HOME: site.root },
    input: `${steps.join("\n")}\n`,
  });
  expect(printed.split("\n").map((line) => JSON.parse(line))).toMatchObject([
    [{ number, owner: "alice", comments: [["typed.c", 1, "Mine"]], canSubmit: false }],
    [{ subject: "Retyped" }],
    [{ topic: "tty", votes: [["mia", "Code-Review", 2]], canSubmit: true }],
    [{ status: "MERGED" }],
    [{}, { number: number + 1, branch: "stable", owner: "mia" }],
  ]);
  expect(await git(`${home}/${name}`, "rev-parse", changeRef(number, 1))).toBe(await alice.head());
  expect(await review(number)).toMatchObject({ state: "merged", series: "tty", backports: [number + 1] });
  expect(await comments(number)).toContainEqual(expect.objectContaining({ author: "mia", line: 2, body: "Why two?" }));
});

test.skipIf(!pygerrit)(
  "pygerrit2 finds a change, reviews it, and is told of a call that is not supported",
  async () => {
    const { name, alice, review, comments } = await site.project({ people: ["alice"] });
    const number = await upload(alice, "scripted");
    const script = `
import requests, sys
from pygerrit2.rest import GerritRestAPI, GerritReview
api = GerritRestAPI(url=sys.argv[1], auth=requests.auth.HTTPBasicAuth("mia", sys.argv[2]))
[change] = api.get("/changes/?q=project:${name}%20status:open&o=CURRENT_REVISION")
words = GerritReview("Looks right", {"Code-Review": 1}, [{"filename": "scripted.c", "line": 2, "message": "Here"}])
api.review(change["id"], change["current_revision"], words)
try:
    api.get("/groups/")
except requests.HTTPError as error:
    print(change["_number"], error.response.status_code, error.response.text)`;
    expect(await run(PYTHON, ["-c", script, site.url, site.tokens.mia])).toMatch(
      new RegExp(`^${number} 501 .*GET /groups is not supported`),
    );
    expect((await review(number)).votes).toMatchObject([{ user: "mia", value: 1 }]);
    expect((await comments(number)).map(({ body }) => body).sort()).toEqual(["Here", "Looks right"]);
  },
);

test.skipIf(!jujutsu)("jj gerrit upload opens a change for each commit of a stack, with its label", async () => {
  const { name, review, api } = await site.project({ people: [] });
  const dir = `${site.root}/jj`;
  const env = { ...jujutsu, HOME: site.root, JJ_USER: "mia", JJ_EMAIL: "mia@example.org" };
  await run("jj", ["git", "clone", site.remote(name, "mia"), dir], { env });
  for (const file of ["low", "high"]) {
    writeFileSync(`${dir}/${file}`, `${file}\n`);
    await run("jj", ["commit", "-m", `Add ${file}`], { cwd: dir, env });
  }
  await run("jj", ["gerrit", "upload", "--remote=origin", "-b=main", "-r=@-", "-l", "Verified+1"], { cwd: dir, env });
  const [low, high] = (await api("/reviews")).items.map(({ number }) => number).sort((a, b) => a - b);
  const { dependsOn, statuses, title } = await review(high);
  expect([title, dependsOn]).toEqual(["Add high", [low]]);
  expect(Object.values(statuses)).toMatchObject([{ Verified: { state: "success" } }]);
});

test.skipIf(!openssh)("the calls of repo upload open a change with its topic, tag and label", async () => {
  const { name, mia, review } = await site.project({ people: ["mia"] });
  const [host, port] = (await gerrit.tryRest("/ssh_info", { as: null })).text.split(" ");
  await mia.commit({ "b.c": "b\n" }, withChangeId("uploaded"));
  mia.env = (await gerrit.key("mia")).env;
  const refspec = "HEAD:refs/for/main%topic=work,t=small,l=Code-Review+1,l=Verified+1";
  await mia.git("push", "--receive-pack=gerrit receive-pack", `ssh://mia@${host}:${port}/${name}`, refspec);
  const [number] = await gerrit.numbers(changeId("uploaded"));
  expect(await review(number)).toMatchObject({ name: "work", tags: ["small"], votes: [{ value: 1 }] });
  expect((await gerrit.rest(`changes/${number}/detail`)).labels.Verified.approved.username).toBe("mia");
});

test("Gerrit's links lead to the review", async () => {
  const { name, alice } = await site.project({ name: "linked/tool", people: ["alice"] });
  const number = await upload(alice, "linked");
  const page = `/p/${name}/-/reviews/${number}`;
  const paths = [`/c/${name}/+/${number}`, `/c/linked%2Ftool/+/${number}/`, `/${number}`, `/c/${number}/`];
  for (const path of [...paths, `/q/${changeId("linked")}`, `/q/project:${name}+message:linked+-is:wip`])
    expect([path, (await gerrit.tryRest(path, { as: null })).headers.get("location")]).toEqual([path, page]);
  expect((await gerrit.tryRest(`/c/${name}/+/${number}/1/linked.c`)).headers.get("location")).toBe(`${page}?to=1`);
  expect((await gerrit.tryRest("/999999")).status).toBe(404);
});

test.skipIf(!CHROMIUM)("a link with the change after a # leads there in a browser", async () => {
  const { name, alice } = await site.project({ people: ["alice"] });
  const number = await upload(alice, "hashed");
  const page = await open();
  await page.goto(`/#/c/${number}/`);
  await expect.poll(() => page.url(), { timeout: 20_000 }).toBe(`${site.url}/p/${name}/-/reviews/${number}`);
});
