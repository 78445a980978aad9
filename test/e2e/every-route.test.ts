import { beforeAll, expect, test } from "vitest";
import { SCOPES } from "../../lib/access/scopes.ts";
import { isQualifier, PROPOSAL_VERBS } from "../../lib/actions/permissions.ts";
import { ROUTES } from "../../lib/server/routes.ts";
import { editSiteFiles } from "../../lib/site/setup.ts";
import { useSite } from "../kit/suite.ts";
import { FormClient } from "../kit/form-client.ts";

const site = useSite();
const RIGHTS = ["none", "signed-in", "view", "submit", "accept", "report-status", "administer"];
/** In the private project's title, file, content, comment and description, and nowhere else. */
const SECRET = "zugzwang";
const NAME = "hush-project";
let project;

beforeAll(async () => {
  await editSiteFiles(site.model, { message: "Hide" }, async (read) => ({
    "access.yaml": `${(await read("access.yaml")).replace("to: [everyone]", `to: [everyone]\n    projects: ["!hush*", "!site"]`)}  - { allow: view, to: ["user:alice", "group:maintainers"] }\n`,
  }));
  project = await site.project({ name: NAME, people: ["alice", "mia"], files: { "a.c": `${SECRET}\n` } });
  await project.alice.propose({ [`${SECRET}.c`]: `${SECRET}\n` }, "r=mia");
  await project.mia.do(1, `comment=${SECRET}`);
});

async function callers() {
  const withToken = (token) => new FormClient(site, { authorization: `Bearer ${token}` });
  return {
    anonymous: new FormClient(site),
    outsider: await FormClient.signedIn(site, "bob"),
    contributor: await FormClient.signedIn(site, "alice"),
    maintainer: await FormClient.signedIn(site, "mia"),
    "narrow token": withToken(site.model.tokens.issue({ user: "ada", scopes: ["package"] })),
  };
}

const HOLDS = {
  anonymous: [],
  outsider: [],
  contributor: ["view", "submit"],
  maintainer: ["view", "submit", "accept", "report-status"],
  "narrow token": [],
};

test("every route declares a right", () => {
  expect(ROUTES.filter(({ right }) => !RIGHTS.includes(right))).toEqual([]);
});

test("every route holds every kind of caller to its right, and shows nothing of a private project", async () => {
  const values = { number: 1, commit: await project.alice.head(), user: "alice" };
  const faults = [];
  for (const [kind, visitor] of Object.entries(await callers())) {
    for (const { method, url, right, scope } of ROUTES.filter(({ url }) => url !== "/sign-out")) {
      const ask = (name) => {
        const path = url
          .replace(/^\/git\//, "/")
          .replace(/:(\w+)|\*/g, (_, key) => (key === "project" ? name : (values[key] ?? "a.c")));
        return visitor.send(
          `${path}?service=git-upload-pack&q=${path.includes("changes") ? "1" : SECRET.slice(0, 6)}`,
          { method, fields: method === "POST" ? {} : undefined },
        );
      };
      const answer = await ask(NAME);
      const fault = (what) => faults.push(`${kind}: ${method} ${url} ${what} (${answer.status})`);
      const refused = [401, 403, 404].includes(answer.status) || answer.location?.includes("/sign-in");
      const signedIn = kind !== "anonymous" && (kind !== "narrow token" || scope === "any");
      const onProject = url.includes(":project");
      if (answer.status >= 500) fault("failed");
      if (right === "signed-in" ? !signedIn && !refused : right !== "none" && !HOLDS[kind].includes(right) && !refused)
        fault("let it in");
      if (HOLDS[kind].includes("view")) continue;
      if (answer.text.includes(SECRET) || (!onProject && answer.text.includes(NAME))) fault("leaked");
      const absent = onProject && (await ask("hush-nothing"));
      if (absent && absent.status + absent.text.replaceAll("hush-nothing", NAME) !== answer.status + answer.text)
        fault("told it from none");
    }
  }
  expect(faults).toEqual([]);
});

/** For each key of a proposal, a value that would change the review, however often it is sent. */
const changing = (review, word) => ({
  vote: 1,
  comment: word,
  comments: [{ body: word }],
  reviewers: ["bob"],
  cc: ["max"],
  removeReviewers: ["mia"],
  title: word,
  description: word,
  name: word,
  wip: !review.wip,
  series: word,
  squashMessage: word,
  depends: [99],
  removeDepends: [2],
  tags: [word],
  removeTags: [word],
  accept: true,
  whenReady: true,
  jump: true,
  release: true,
  abandon: true,
  restore: true,
  split: ["abcd"],
  combine: 99,
  fork: true,
  rebase: true,
  target: "none",
  backport: ["none"],
  removeBackport: ["none"],
  revert: true,
  reword: [{ commit: "abcd", message: word }],
  apply: ["none"],
  statuses: [{ context: word, state: "success" }],
  hide: ["none"],
});

const WRITING = ["all", "repo", "write:repository", "public_repo"];
/** Written out from the manual, so that the gate's own table is not the judge of itself. */
const scopesFor = (key) => (key === "hide" ? ["all", "repo", "sudo", "write:admin"] : WRITING);

test("every key of a proposal is held to its scopes, though the token's owner has every right", async () => {
  const open = await site.project({ people: ["alice"], settings: "requiredStatuses: [never-reported]\n" });
  await open.alice.propose({ "b.c": "b\n" }, "r=mia");
  await open.alice.checkout();
  await open.alice.propose({ "c.c": "c\n" });
  const keys = Object.keys(PROPOSAL_VERBS).filter((key) => !isQualifier(key));
  expect(Object.keys(changing({}, "")).sort()).toEqual(keys.sort());
  const faults = [];
  for (const [at, scope] of ["", ...SCOPES.keys()].entries()) {
    await open.api.request("/reviews/1/actions", { as: "alice", body: { restore: true } });
    await open.api("/reviews/1/actions", { as: "alice", body: { depends: [2] } });
    const as = site.model.tokens.issue({ user: "ada", scopes: scope ? [scope] : [] });
    const before = await open.refs();
    const values = changing(await open.review(1), `word-${at}`);
    const send = (key) => open.api.request("/reviews/1/actions", { as, body: { [key]: values[key] } });
    for (const key of keys.filter((key) => !scopesFor(key).includes(scope)))
      if ((await send(key)).status !== 403) faults.push(`${scope} may ${key}`);
    if ((await open.refs()) !== before) faults.push(`${scope} changed something`);
    for (const key of keys.filter((key) => scopesFor(key).includes(scope))) {
      const { status, body } = await send(key);
      if (status === 403 || status >= 500) faults.push(`${scope} may not ${key}: ${JSON.stringify(body)}`);
    }
  }
  expect(faults).toEqual([]);
});

test("every key of a proposal is refused to someone who may only view", async () => {
  const readOnly = await site.project({ name: "hush-read-only", people: ["alice"] });
  const rules = [
    '  - { allow: view, to: ["user:bob"], projects: [hush-read-only] }',
    '  - { allow: submit, to: ["user:alice"] }',
  ];
  await editSiteFiles(site.model, { message: "Let Bob only read" }, async (read) => {
    const text = (await read("access.yaml")).replace("to: [signed-in]", '$&\n    projects: ["!hush-read-only"]');
    return { "access.yaml": `${text}${rules.join("\n")}\n` };
  });
  await readOnly.alice.propose({ "b.c": "b\n" }, "r=mia");
  await readOnly.alice.checkout();
  await readOnly.alice.propose({ "c.c": "c\n" });
  await readOnly.alice.do(1, "depends=2");
  const before = await readOnly.refs();
  for (const [key, value] of Object.entries(changing({}, "word"))) {
    const { status } = await readOnly.api.request("/reviews/1/actions", { as: "bob", body: { [key]: value } });
    expect([key, status]).toEqual([key, 403]);
  }
  expect(await readOnly.refs()).toBe(before);
});
