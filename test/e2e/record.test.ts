import { existsSync, rmSync, writeFileSync } from "node:fs";
import { beforeAll, describe, expect, test } from "vitest";
import { eventually, gareth, git, run, startServer, tryGareth } from "../kit/programs.ts";
import { apiClient } from "../kit/site.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const sshKeygen = systemProgram("ssh-keygen", "openssh-client");
const site = useSite();

describe("a mirror", () => {
  let project;
  let count = 0;
  const mirror = async () => {
    const path = `${site.root}/mirror-${++count}/${project.name}.git`;
    await git(site.root, "clone", "-q", "--mirror", site.remote(project.name), path);
    return path;
  };
  const commitTree = (repo, ...args) =>
    git(repo, "-c", "user.name=x", "-c", "user.email=x@example.org", "commit-tree", "-m", "x", ...args);

  beforeAll(async () => {
    project = await site.project({ settings: 'requirements: { votes: [{ value: 1, from: "group:maintainers" }] }\n' });
    const { alice, bob, mia } = project;
    await alice.propose({ x: "x\n" });
    await bob.propose({ y: "y\n" });
    await bob.act(1, { vote: -1, comments: [{ path: "x", line: 1, body: "Why?" }] });
    await mia.do(1, "vote=+1", "accept");
    await mia.do(2, "vote=-2");
  });

  test("gives the same answers as the site, refuses writes, and shows what a plain fetch brings", async () => {
    const path = await mirror();
    const server = await startServer("--mirror", path);
    try {
      const api = apiClient(() => `${server.url}/api/1/projects/${project.name}`, site.tokens);
      for (const route of [
        "/reviews",
        "/reviews/1",
        "/reviews/2",
        "/reviews/1/comments",
        "/reviews/2/diff",
        "/events?since=2",
      ]) {
        expect(await api(route)).toEqual(await project.api(route));
      }
      expect((await api.request("/reviews/2/actions", { as: "mia", body: { vote: 1 } })).body.code).toBe("read-only");
      expect(
        (await project.bob.tryGit("push", `${server.url}/${project.name}.git`, "HEAD:refs/for/main")).output,
      ).toContain("read-only mirror");
      await project.mia.do(2, "vote=+1");
      await git(path, "remote", "update");
      expect((await api("/reviews")).items[0].votes[0].value).toBe(1);
      expect(await api("/reviews/2")).toEqual(await project.review(2));
    } finally {
      await server.stop();
    }
  });

  test("is intact under the site's key and under no other", async () => {
    const path = await mirror();
    const report = JSON.parse(await gareth("verify", path, "--json"));
    expect(report).toMatchObject({ intact: true, reviews: 2, findings: [], notices: [] });
    expect((await tryGareth(["verify", path, "--key", report.keys[0]])).status).toBe(0);
    expect(await tryGareth(["verify", path, "--key", "SHA256:other"])).toMatchObject({
      status: 1,
      stdout: expect.stringContaining("forged: the journal"),
    });
  });

  test.skipIf(!sshKeygen)("has a journal that stock git verifies", async () => {
    const path = await mirror();
    const first = await git(path, "rev-list", "--max-parents=0", "refs/reviews/journal");
    writeFileSync(`${path}/signers`, `* ${JSON.parse(await git(path, "show", `${first}:entry.json`)).key}\n`);
    expect(
      await git(path, "-c", "gpg.ssh.allowedSignersFile=signers", "log", "--format=%G?", "refs/reviews/journal"),
    ).toMatch(/^(G\n)+G$/);
  });

  test.each([
    [
      "rolled back: refs/reviews/1/meta",
      (repo) => git(repo, "update-ref", "refs/reviews/1/meta", "refs/reviews/1/meta~"),
    ],
    ["missing: refs/reviews/2/1", (repo) => git(repo, "update-ref", "-d", "refs/reviews/2/1")],
    ["forged: refs/reviews/3/meta", (repo) => git(repo, "update-ref", "refs/reviews/3/meta", "refs/reviews/2/meta")],
    [
      "altered: refs/notes/reviews",
      async (repo) => git(repo, "update-ref", "refs/notes/reviews", await commitTree(repo, "main^{tree}")),
    ],
    [
      "altered: refs/reviews/2/meta",
      (repo) => git(repo, "update-ref", "refs/reviews/journal", "refs/reviews/journal~"),
    ],
    [
      "forged: journal entry",
      async (repo) => {
        const altered = (await git(repo, "cat-file", "commit", "refs/reviews/journal")).replace(
          "author Mia",
          "author Bob",
        );
        await git(
          repo,
          "update-ref",
          "refs/reviews/journal",
          await run("git", ["hash-object", "-w", "-t", "commit", "--stdin"], { cwd: repo, input: `${altered}\n` }),
        );
      },
    ],
  ])("that was tampered with is reported as %s", async (finding, tamper) => {
    const path = await mirror();
    await tamper(path);
    expect(await tryGareth(["verify", path])).toMatchObject({ status: 1, stdout: expect.stringContaining(finding) });
  });
});

test("each of 20 clients that push and comment at once is recorded exactly once", async () => {
  const { name, alice, api, comments, repo } = await site.project({ people: ["alice"] });
  await alice.propose({ x: "x\n" });
  const clients = await Promise.all(
    Array.from({ length: 20 }, (_, at) => site.clone(name, at % 2 ? "bob" : "mia", at % 5 ? "http" : "hooks")),
  );
  const numbers = await Promise.all(
    clients.map(async (client, at) => {
      await client.commit({ [`file-${at}`]: `${at}\n` });
      return (await Promise.all([client.submit(), client.act(1, { comment: `From ${at}` })]))[0];
    }),
  );
  expect(numbers.toSorted((a, b) => a - b)).toEqual(clients.map((_, at) => at + 2));
  expect((await comments(1)).map(({ body }) => body).sort()).toEqual(clients.map((_, at) => `From ${at}`).sort());
  expect((await api("/reviews")).items).toHaveLength(21);
  expect(await gareth("verify", repo)).toContain("Intact: 21 reviews, up to journal entry 42");
});

test("six revisions survive git gc, and the index is rebuilt when it is missing or on request", async () => {
  const { alice, api, repo } = await site.project({ people: ["alice"] });
  await alice.propose({ x: "0\n" });
  for (let at = 1; at <= 5; at++) await alice.amend({ x: `${at}\n` }).then(() => alice.submit());
  await git(repo, "gc", "-q", "--prune=now");
  for (let to = 1; to <= 6; to++)
    expect((await api(`/reviews/1/diff?to=${to}`)).files[0].hunks[0].lines[0].text).toBe(String(to - 1));
  const list = await api("/reviews");
  await gareth("reindex", "--site", site.dir);
  expect(await api("/reviews")).toEqual(list);
  await site.server.stop();
  site.model.close();
  rmSync(`${site.dir}/index`, { recursive: true });
  await site.restart();
  expect(await api("/reviews")).toEqual(list);
  await alice.amend({ x: "6\n" });
  expect(await alice.submit()).toBe(1);
});

test("a damaged review is reported, and every other still lists and opens", async () => {
  const { alice, bob, api, repo } = await site.project();
  await alice.propose({ x: "x\n" });
  await bob.propose({ y: "y\n" });
  for (const file of ["review.json", "events/000002.json"]) {
    const blob = await git(repo, "rev-parse", `refs/reviews/1/meta:${file}`);
    rmSync(`${repo}/objects/${blob.slice(0, 2)}/${blob.slice(2)}`);
  }
  await site.server.stop();
  await gareth("reindex", "--site", site.dir);
  await site.restart();
  expect(await api("/reviews")).toMatchObject({ items: [{ number: 2 }], damaged: [{ number: 1 }] });
  expect((await api.request("/reviews/1")).body.detail).toBe("event 2 of review 1 is damaged: it is missing");
  await bob.amend({ y: "z\n" });
  expect(await bob.submit()).toBe(2);
  expect((await tryGareth(["verify", repo])).stdout).toContain("missing: object");
});

test("a writer that died after the journal moved is finished by the next", async () => {
  const { alice, bob, repo, review } = await site.project();
  await alice.propose({ x: "x\n" });
  await bob.do(1, "vote=+1");
  await git(repo, "update-ref", "refs/reviews/1/meta", "refs/reviews/1/meta~");
  writeFileSync(`${repo}/${existsSync(`${repo}/reftable`) ? "reftable/tables.list" : "refs/reviews/1/meta"}.lock`, "");
  await site.restart("SIGKILL");
  await eventually(async () => (await review(1)).votes.length === 1);
  expect(await gareth("verify", repo)).toContain("Intact");
});

test("lists are paged, errors are problem documents, and OpenAPI describes the routes", async () => {
  const { alice, api } = await site.project({ people: ["alice"] });
  for (const name of ["x", "y", "z"]) await alice.commit({ [name]: name });
  await alice.submit("each");
  const first = await api("/reviews?limit=2");
  expect([first, await (await fetch(first.next)).json()]).toMatchObject([
    { items: [{ number: 3 }, { number: 2 }] },
    { items: [{ number: 1 }], next: null },
  ]);
  const { status, headers, body } = await api.request("/reviews?state=shut");
  expect([status, headers.get("content-type"), body.status]).toEqual([
    400,
    "application/problem+json; charset=utf-8",
    400,
  ]);
  expect((await api.request("/reviews/1/actions", { body: { vote: 1 } })).status).toBe(401);
  const document = await site.api("/openapi.json");
  const references = JSON.stringify(document).match(/(?<=#\/components\/schemas\/)\w+/g);
  expect(references.filter((name) => !document.components.schemas[name])).toEqual([]);
  expect(document.paths["/api/1/projects/{project}/reviews/{number}/actions"].post.requestBody).toBeDefined();
});
