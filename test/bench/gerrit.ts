// A push with the Gerrit plugin on, against one to a copy of the same site without it.
import { appendFileSync, cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { GerritClients, withChangeId } from "../kit/gerrit.ts";
import { Person } from "../kit/person.ts";
import { git, startServer, temporaryFolder } from "../kit/programs.ts";
import { apiClient } from "../kit/site.ts";
import { freePort } from "../kit/sshd.ts";
import { compare, SIZES } from "./measure.ts";
import { seededSite } from "./sites.ts";

async function served({ dir, tokens }, root, name) {
  const server = await startServer("--site", dir);
  const api = apiClient(() => `${server.url}/api/1`, tokens);
  while ((await api("/projects/big/reviews?limit=1")).indexing) await sleep(200);
  const alice = new Person({ name: "alice", dir: join(root, name) });
  await git(root, "clone", "-q", `${server.url.replace("://", `://alice:${tokens.alice}@`)}/big.git`, alice.dir);
  const commit = async () => {
    const subject = `new-${Math.random()}`;
    await alice.git("checkout", "-q", "--detach", "origin/main");
    await alice.commit({ [`${subject}.c`]: `int x = ${Math.random()};\n` }, withChangeId(subject));
  };
  return { server, api, alice, commit, push: () => alice.git("push", "-q", "origin", "HEAD:refs/for/main") };
}

for (const size of SIZES) {
  const site = await seededSite(size);
  const root = temporaryFolder();
  await (await served(site, root, "indexed")).server.stop();
  const dir = join(root, "site");
  cpSync(site.dir, dir, { recursive: true, verbatimSymlinks: true });
  const port = await freePort();
  appendFileSync(join(dir, "site.yaml"), `ssh: { port: ${port} }\nplugins: { gerrit: {} }\n`);
  const without = await served(site, root, "without");
  const gerrit = await served({ ...site, dir }, root, "with");
  const clients = Object.assign(new GerritClients(), { port, site: { root, api: gerrit.api } });
  const against = (title) =>
    compare(`${title}, at ${size} reviews`, {
      prepare: () => Promise.all([gerrit.commit(), without.commit()]),
      // Neither push is timed beside the work that the other has caused.
      before: () => sleep(300),
      work: gerrit.push,
      baseline: without.push,
      target: 1.1,
      rounds: 41,
    });
  await against("a push with the plugin");

  await clients.start("mia", "gerrit stream-events");
  const listener = await clients.listen("bob");
  await gerrit.commit();
  const number = await gerrit.alice.submit();
  // More than SSH's window and both ends' buffers hold, so that the first listener stalls.
  for (let at = 0; at < 24; at++)
    await gerrit.api(`/projects/big/reviews/${number}/actions`, {
      as: "alice",
      body: { comment: `${"x".repeat(250_000)} ${at}` },
    });
  await listener.until(({ comment }) => comment?.endsWith(" 23"));
  await against("the same with a listener that reads and one that has stopped");
  await clients.close();
  await Promise.all([gerrit.server.stop(), without.server.stop()]);
  rmSync(root, { recursive: true });
}
