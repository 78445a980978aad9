import { randomBytes } from "node:crypto";
import { once } from "node:events";
import {
  closeSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  statSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { connect, createServer } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, test } from "vitest";
import { packObjects, packRefs } from "../../lib/git/housekeeping.ts";
import { killAtRandom, trafficOn } from "../kit/faults.ts";
import { attempt, eventually, gareth, git, run } from "../kit/programs.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const prlimit = systemProgram("prlimit", "util-linux");
const site = useSite();

test.skipIf(process.platform !== "linux")("nothing is lost when the server, a hook or git is killed", async () => {
  const { killed, acknowledged } = await killAtRandom(site, { kills: 6, seed: 1, checkEvery: 6 });
  expect(Math.min(...Object.values(killed), acknowledged)).toBeGreaterThan(0);
});

test("nothing is lost with git gc, housekeeping and mirror fetches beside the writers", async () => {
  const traffic = await trafficOn(site);
  const { name, repo } = traffic.project;
  const project = await site.model.findProject(name);
  const mirror = `${site.root}/busy-mirror.git`;
  await traffic.during(async () => {
    await git(site.root, "clone", "-q", "--mirror", site.remote(name), `${site.root}/stock.git`);
    for (let round = 0; round < 2; round++) {
      await git(repo, "gc", "-q");
      await project.store.exclusively(() => packRefs(project.repo));
      await packObjects(project.repo);
      await attempt("git", ["fetch", "-q", "--prune"], { cwd: `${site.root}/stock.git` });
      await gareth("mirror", site.remote(name), mirror);
      await gareth("verify", mirror);
    }
  });
  await traffic.check();
  await git(`${site.root}/stock.git`, "fetch", "-q", "--prune");
  expect(await gareth("verify", `${site.root}/stock.git`)).toContain("Intact");
});

// A limit of zero on the size of files fails writes as a full disk does, and needs no file system of its own.
test.skipIf(!prlimit)("nothing is lost when the server cannot write, and it goes on once it can", async () => {
  const traffic = await trafficOn(site);
  const limit = (bytes) => run(prlimit, ["--pid", String(site.server.pid), `--fsize=${bytes}:`]);
  await traffic.during(async () => {
    await sleep(300);
    await limit(0);
    await sleep(300);
    expect(await traffic.act(1, { vote: 1 })).toBe(false);
    await limit("unlimited");
  });
  await traffic.check();
});

test("an index with damaged pages is rebuilt when they are met", async () => {
  const { name, alice, api } = await site.project({ people: ["alice"] });
  await alice.propose({ x: "x\n" });
  await alice.propose({ y: "y\n" });
  const list = await api("/reviews");
  await site.server.stop();
  for (const path of [`${site.dir}/index/reviews.db`, `${site.dir}/index/open/${name}.git.db`]) {
    const file = openSync(path, "r+");
    const { size } = statSync(path);
    writeSync(file, Buffer.alloc(size / 2 - 4096, 0xa5), 0, undefined, 2 * 4096);
    closeSync(file);
  }
  await site.restart();
  expect(await api("/reviews")).toEqual(list);
  await alice.amend({ y: "z\n" });
  expect(await alice.submit()).toBe(1);
});

test("a writer that died while packing hundreds of new refs is finished by the next", async () => {
  const { name, alice, repo, review } = await site.project({ people: ["alice"] });
  const { store } = await site.model.findProject(name);
  const head = await alice.head();
  const before = readFileSync(`${repo}/packed-refs`);
  const moved = await store.transact({ user: "ada", name: "Ada", email: "ada@example.org" }, async (tx) => {
    tx.entry.quiet = true;
    for (let at = 1; at <= 160; at++) {
      const opened = tx.create({ title: `Old ${at}`, description: "", target: "main", name: `old-${at}` });
      tx.append(opened, {
        type: "revised",
        revision: 1,
        head,
        base: null,
        commits: [head],
        restsOn: [],
        kind: "change",
      });
      tx.append(opened, { type: "abandoned" });
      await tx.endAction(at);
    }
    return tx.movedRefs().map(({ ref }) => ref);
  });
  await site.server.stop();
  // What it leaves just before the rename.
  renameSync(`${repo}/packed-refs`, `${repo}/packed-refs.lock`);
  writeFileSync(`${repo}/packed-refs`, before);
  writeFileSync(`${repo}/gareth.intent`, moved.join("\n"));
  expect(await git(repo, "for-each-ref", "refs/reviews/160")).toBe("");
  await site.restart();
  expect((await review(160)).title).toBe("Old 160");
  expect(await alice.propose({ x: "x\n" })).toBe(161);
  expect(await gareth("verify", repo)).toContain("Intact: 161 reviews");
});

/** Passes connections on to the site, and calls `midway` once a client has sent a megabyte. */
async function interruptible(midway) {
  const relay = createServer((client) => {
    const server = connect(Number(new URL(site.url).port), "127.0.0.1");
    let called = false;
    for (const socket of [client, server])
      socket.on("error", () => undefined).on("close", () => [client, server].forEach((each) => each.end()));
    client.pipe(server).pipe(client);
    client.on("data", () => {
      if (called || client.bytesRead <= 1e6) return;
      called = true;
      midway(client, server);
    });
  });
  await once(relay.listen(0, "127.0.0.1").unref(), "listening");
  return (url) => url.replace(new URL(site.url).port, relay.address().port);
}

test("a client that hangs up in mid-push leaves nothing, and a shutdown finishes the push under way", async () => {
  const { name, alice, repo, refs, review } = await site.project({ people: ["alice"] });
  const isReceiving = () => readdirSync(`${repo}/objects`).some((each) => each.startsWith("tmp_objdir"));
  await alice.commit({ large: randomBytes(8e6) });
  const before = await refs();
  const push = async (midway) =>
    alice.tryGit("push", (await interruptible(midway))(site.remote(name, "alice")), "HEAD:refs/for/main");
  expect((await push((...sockets) => sockets.forEach((socket) => socket.destroy()))).status).not.toBe(0);
  expect(await refs()).toBe(before);
  await eventually(() => !isReceiving());
  let stopped;
  // What the relay has read may not have reached the server, so the rest is held back until git is receiving.
  const stopMidway = async (client, server) => {
    client.unpipe(server);
    await eventually(isReceiving);
    stopped = site.server.stop();
    client.pipe(server);
  };
  expect((await push(stopMidway)).output).toContain("review 1");
  await stopped;
  await site.restart();
  expect((await review(1)).revisions[0].head).toBe(await alice.head());
});

test("when an accept races a direct push, each either lands or is refused, and neither undoes the other", async () => {
  const { alice, mia, api, repo } = await site.project({ people: ["alice", "mia"] });
  for (let round = 0; round < 3; round++) {
    await Promise.all([alice.checkout(), mia.checkout()]);
    const number = await alice.propose({ [`reviewed-${round}`]: "x\n" });
    const direct = await mia.commit({ [`direct-${round}`]: "x\n" });
    const accept = sleep(round * 100).then(() =>
      api(`/reviews/${number}/actions`, { as: "max", body: { accept: true } }),
    );
    const [{ status }] = await Promise.all([mia.tryPush("HEAD:refs/heads/main"), accept]);
    const landed = await git(repo, "rev-list", "main");
    expect([landed.includes(await alice.head()), landed.includes(direct)]).toEqual([true, status === 0]);
  }
  expect(await gareth("verify", repo)).toContain("Intact");
});
