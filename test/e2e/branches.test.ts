import { expect, test } from "vitest";
import { FormClient } from "../kit/form-client.ts";
import { gareth, git, tryGareth } from "../kit/programs.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite();

async function signedIn(user) {
  const client = await FormClient.signedIn(site, user);
  await client.get("/user/settings");
  return client;
}

test("branches are created and deleted on the web, by the rights of a push", async () => {
  const { name, alice, refs, tip } = await site.project({ people: ["alice"] });
  const [bob, mia, ada] = await Promise.all(["bob", "mia", "ada"].map(signedIn));
  const path = `/p/${name}/-/branches`;
  expect((await mia.post(path, { branch: "release/1", from: "main" })).text).toContain("release/1 is created");
  await alice.commit({ x: "x\n" });
  await alice.push("HEAD:refs/for/release/1");
  const commit = await tip("release/1");
  const before = await refs();
  for (const [client, to, fields, cause] of [
    [bob, "", { branch: "mine" }, "does not have the right"],
    [mia, "", { branch: "a..b" }, "cannot be a branch"],
    [mia, "", { branch: "release/1" }, "exists"],
    [mia, "", { branch: "release" }, "cannot exist beside"],
    [mia, "", { branch: "new", from: "nowhere" }, "nowhere"],
    [mia, "/delete", { branch: "release/1", commit }, "force-push"],
    [ada, "/delete", { branch: "main", commit }, "is the default branch"],
    [ada, "/delete", { branch: "release/1", commit: await alice.head() }, "since you looked"],
    [ada, "/delete", { branch: "release/1", commit }, "these open reviews would land on release/1: 1"],
  ]) {
    const { status, text } = await client.post(path + to, fields);
    expect([status >= 400 && status < 500, text]).toEqual([true, expect.stringContaining(cause)]);
  }
  expect(await refs()).toBe(before);
  await ada.post(`${path}/delete`, { branch: "release/1", commit, despiteReviews: "on" });
  expect(await refs()).not.toContain("refs/heads/release/1");
});

test("the default branch changes by command, form and API, and only to a branch that exists", async () => {
  const { name, repo, mia, api, refs } = await site.project({ people: ["mia"] });
  await mia.push("HEAD:refs/heads/trunk");
  const before = await refs();
  const refused = await tryGareth(["project", "edit", name, "--default-branch", "trunc", "--site", site.dir]);
  expect(refused).toMatchObject({ status: 1, stderr: expect.stringContaining("hint: did you mean trunk?") });
  const change = (as) => api.request("", { as, method: "PATCH", body: { defaultBranch: "trunk" } });
  expect((await change("mia")).status).toBe(403);
  expect(await refs()).toBe(before);
  expect((await change("ada")).body.defaultBranch).toBe("trunk");
  expect(await git(site.root, "ls-remote", "--symref", site.remote(name), "HEAD")).toContain("ref: refs/heads/trunk");
  expect(await gareth("verify", repo)).not.toContain("unchecked");
  await (await signedIn("ada")).post(`/p/${name}/-/default-branch`, { branch: "main" });
  expect((await api("")).defaultBranch).toBe("main");
});

test("the form of landing rules keeps comments, line ends and what someone else changed meanwhile", async () => {
  const saved = (text) => `\ufeff${text.replaceAll("\n", "\r\n")}`;
  const first = "# Agreed in May\nlanding: merge # for now\nbranches:\n  - { match: [old], landing: rebase }\n";
  const { name, repo, refs, tip, configure } = await site.project({ people: [], settings: saved(first) });
  const ada = await signedIn("ada");
  const base = await tip("refs/meta/config");
  const save = (fields) => ada.post(`/p/${name}/-/rules`, { base, landing: "merge", ...fields });
  const second = `${first}checks:\n  required: [lint] # cheap\n`;
  await configure({ "review.yaml": saved(second) });
  const before = await refs();
  for (const [fields, cause] of [
    [{ checks: "build" }, "someone else has changed the required checks"],
    [{ landing: "octopus" }, "landing"],
    [{ "votes.0.value": "2", "votes.0.count": "none" }, "cannot be the number of voters"],
    [{ "votes.0.value": "2", "votes.0.from": "group:nobody" }, "nobody"],
    [{ "lists.0.address": "no address", "lists.0.send": "reviews" }, "address"],
  ])
    expect((await save(fields)).text).toMatch(new RegExp(`Nothing was saved: [^<]*${cause}`));
  expect((await (await signedIn("mia")).post(`/p/${name}/-/rules`, { base, landing: "squash" })).status).toBe(403);
  expect(await refs()).toBe(before);
  await save({ landing: "squash", "votes.0.value": "2", "votes.0.from": "group:maintainers" });
  const votes = "requirements:\n  votes:\n    - value: 2\n      from: [group:maintainers]\n";
  const { repo: model } = await site.model.findProject(name);
  const blob = await git(repo, "rev-parse", "refs/meta/config:review.yaml");
  expect((await model.objects.read(blob, "blob")).toString()).toBe(saved(second.replace("merge", "squash") + votes));
});
