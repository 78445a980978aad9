// What each person may do follows from Gerrit's manual, "Access Controls". Gerrit itself cannot run here.
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import fc from "fast-check";
import { afterAll, expect, test } from "vitest";
import { parse } from "yaml";
import { parseConfig } from "../../lib/git/config-syntax.ts";
import { draftRules } from "../../lib/import/gerrit-site/draft.ts";
import { importGerritSite } from "../../lib/import/gerrit-site/import-site.ts";
import { addUser, editSiteFiles, initSite } from "../../lib/site/setup.ts";
import { GerritFolder } from "../kit/gerrit-folder.ts";
import { attempt, temporaryFolder } from "../kit/programs.ts";

const root = temporaryFolder();
afterAll(() => rmSync(root, { recursive: true, force: true }));

const ALL_PROJECTS = `[capability]
  administrateServer = group Administrators
  streamEvents = group CI
[access "refs/*"]
  read = group Anonymous Users
[access "refs/for/refs/*"]
  push = group Registered Users
[access "refs/heads/*"]
  label-Code-Review = -2..+2 group Core
  label-Code-Review = -1..+1 group Registered Users
  label-Verified = -1..+1 group CI
  submit = group Core
  push = +force group Core
  forgeAuthor = group Registered Users
[access "refs/heads/stable/*"]
  exclusiveGroupPermissions = label-Code-Review submit
  label-Code-Review = -2..+2 group Stable
  submit = group Stable
  push = block +force group Anonymous Users
[access "refs/tags/*"]
  createSignedTag = group Stable
[submit]
  action = rebase if necessary
[receive]
  requireSignedOffBy = true
[label "Code-Review"]
  function = NoBlock
  value = -2 No
  value = +2 Yes
[submit-requirement "Code-Review"]
  submittableIf = label:Code-Review=MAX,user=non_uploader AND -label:Code-Review=MIN
[label "Verified"]
  value = +1 Works
[commentlink "bug"]
  match = "Bug: T(\\\\d+)"
  link = https://bugs.example.org/T$1
`;

const CHILDREN = {
  plain: "[submit]\n  action = inherit\n",
  denied: '[access "refs/*"]\n  read = deny group Anonymous Users\n  read = group Core\n',
  embargo: '[access "refs/heads/security/*"]\n  exclusiveGroupPermissions = read\n  read = group Stable\n',
  "team/own": `[access]\n  inheritFrom = Team
[access "refs/heads/*"]\n  push = block group Registered Users\n  push = group Stable
[access "refs/for/refs/heads/frozen"]\n  push = block group Anonymous Users
[label "Verified"]
[submit-requirement "Threads"]\n  applicableIf = has:unresolved\n  submittableIf = -has:unresolved
[submit-requirement "Odd"]\n  submittableIf = label:A=MAX OR label:B=MAX\n`,
  strict: `[access "refs/heads/*"]\n  label-Verified = -1..+0 group Stable
[access "refs/for/refs/*"]\n  exclusiveGroupPermissions = push\n  push = group Core
[submit-requirement "Two"]\n  submittableIf = (label:Code-Review=+2,count>1 AND label:Lead>0) AND -label:Freeze=MIN\n`,
};

test("drafted rules give what Gerrit gave, list what they cannot say, and are put in force once", async () => {
  const site = await initSite(`${root}/site`);
  for (const user of ["ada", "core", "stable", "ci", "anyone", "lead"])
    await addUser(site, { user, name: user, email: `${user}@example.org` }, user === "ada" ? ["admins"] : []);
  const folder = new GerritFolder(root);
  await folder.project("All-Projects", ALL_PROJECTS, { code: false });
  await folder.project("Team", '[access "refs/*"]\n  owner = group Leads\n', { code: false });
  await folder.allUsers(
    { 1: "core", 2: "stable", 3: "ci", 4: "lead", 5: "late" },
    { Core: [1, 5], Stable: [2], CI: [3], Leads: [4] },
  );
  for (const [name, config] of Object.entries(CHILDREN)) await folder.project(name, config);
  const request = { from: await folder.save(), rules: `${root}/drafts` };
  const { remarks } = await draftRules(site, { from: request.from, into: request.rules });
  const drafted = (path) => parse(readFileSync(`${request.rules}/${path}`, "utf8"));
  expect(drafted("groups.yaml").groups.core.users).toEqual(["core", "late"]);
  expect(drafted("projects/plain/review.yaml")).toEqual({
    landing: "rebase",
    checks: { required: ["Verified"] },
    requirements: { votes: [{ value: 2, from: ["group:core"] }] },
    links: { patterns: [{ match: "Bug: T(\\d+)", url: "https://bugs.example.org/T$1" }] },
    branches: [
      {
        match: ["stable/**"],
        checks: { required: ["Verified"] },
        requirements: { votes: [{ value: 2, from: ["group:stable"] }] },
      },
    ],
  });
  expect(drafted("projects/team/own/review.yaml")).toMatchObject({
    landing: "merge",
    checks: { required: ["A", "B"] },
    requirements: { resolvedThreads: true },
  });
  expect(drafted("projects/strict/review.yaml")).toMatchObject({
    checks: { required: ["Verified", "Lead"] },
    requirements: { votes: [{ value: 2, count: 2 }] },
  });
  expect(remarks).toEqual({
    "In strict": [
      expect.stringMatching(/^Registered Users, Stable, CI may not upload/),
      "Stable can no longer vote on Verified, which needs report-status",
      expect.stringMatching(/^WIDER: .* CI can also pass Lead$/),
      expect.stringMatching(/^add Lead /),
    ],
    "In team/own": ["A", "B", "add A, B"].map((words) => expect.stringContaining(words)),
    "project.config of strict": ["count>1", "Lead>0", "Freeze=MIN"].map((term) => expect.stringContaining(term)),
    "In embargo": ["Anonymous Users cannot read every branch in Gerrit, and so get no view"],
    Groups: [expect.stringMatching(/^administrators is empty/)],
    "project.config of All-Projects": [
      "[capability] streamEvents = group CI",
      '[access "refs/heads/*"] forgeAuthor = group Registered Users',
      "[receive] requireSignedOffBy = true: a hook or rules.lua can ask for it",
    ],
    "project.config of team/own": [expect.stringContaining("label:A=MAX OR label:B=MAX")],
  });

  expect(await importGerritSite(site, request)).toMatchObject({
    failures: [],
    withoutCode: ["All-Projects", "All-Users", "Team"],
  });
  const policy = await site.policy();
  const holders = (right, project, ref = undefined) =>
    [null, "anyone", "core", "stable", "ci", "lead"]
      .filter((user) => ["view", right].every((each) => policy.ruleFor(policy.subjectsOf(user), each, project, ref)))
      .map((user) => user ?? "visitor")
      .join(" ");
  for (const [expected, ...question] of [
    ["visitor anyone core stable ci lead", "view", "plain"],
    ["visitor anyone core stable ci lead", "view", "made-later"],
    ["", "view", "site"],
    ["core", "view", "denied"],
    ["stable", "view", "embargo"],
    ["anyone core stable ci lead", "submit", "plain", "refs/heads/frozen"],
    ["lead", "submit", "team/own", "refs/heads/frozen"],
    ["core", "accept", "plain", "refs/heads/topic/deep"],
    ["stable", "accept", "plain", "refs/heads/stable/1"],
    ["core", "push", "plain", "refs/heads/stable/1"],
    ["core", "force-push", "plain", "refs/heads/main"],
    ["", "force-push", "plain", "refs/heads/stable/1"],
    ["stable", "push", "plain", "refs/tags/v1"],
    ["stable lead", "push", "team/own", "refs/heads/main"],
    ["ci", "report-status", "plain"],
    ["lead", "administer", "team/own"],
    ["", "administer", "plain"],
  ])
    expect([question, holders(...question)]).toEqual([question, expected]);

  await editSiteFiles(site, { message: "Later" }, async (read) => ({
    "access.yaml": `${await read("access.yaml")}# later\n`,
  }));
  await folder.project("newer");
  await folder.save();
  const again = await importGerritSite(site, request);
  expect(again.failures).toEqual([
    { project: "newer", lines: [expect.stringContaining("do not know"), expect.anything()] },
  ]);
  expect([again.rules, again.projects.plain.taken]).toEqual([[], {}]);
  site.close();
});

test("a config file is read as git reads it", async () => {
  const piece = fc.constantFrom("a", "B", " ", "  ", '"', '\\"', "\\\\", "\\n", "\\\n", "#", ";", "=", "é", "[");
  const value = fc.array(piece, { maxLength: 8 }).map((pieces) => pieces.join(""));
  const header = fc.constantFrom("[a]", '[A "x y"]', '[b "q\\"\\\\"] ; note', "[b]\n# note\n  flag");
  const section = fc.tuple(header, value).map(([first, text]) => `${first}\n\tsome-Key = ${text}\n`);
  const property = fc.asyncProperty(section, fc.boolean(), async (text, isWindows) => {
    const saved = isWindows ? `\ufeff${text.replaceAll("\n", "\r\n")}` : text;
    writeFileSync(`${root}/config`, saved);
    const { status, stdout } = await attempt("git", ["config", "--file", `${root}/config`, "--null", "--list"]);
    const listing = () =>
      parseConfig(saved, "config").flatMap(({ name, subsection, entries }) =>
        entries.map(
          (each) => `${[name, subsection, each.key.toLowerCase()].filter(Boolean).join(".")}\n${each.value}\0`,
        ),
      );
    if (status === 0) expect(listing().join("")).toBe(stdout.replace(/(?<=^|\0)[^\n\0]+(?=\0)/g, "$&\ntrue"));
    else expect(listing).toThrow(/^config:\d+: /);
  });
  await fc.assert(property, { seed: 1, numRuns: 150 });
});
