// A fetch of a remote with nothing new, from the API call to its end, against git fetch from the same server.
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { plainGitServer } from "../kit/plain-git-server.ts";
import { git } from "../kit/programs.ts";
import { addRemote, allowLoopback, ownRepository } from "../kit/remotes.ts";
import { TestSite } from "../kit/site.ts";
import { compare } from "./measure.ts";

const site = await new TestSite().start(allowLoopback);
const host = await plainGitServer(site.root);
for (const branches of [10, 1000]) {
  const project = await site.project({ people: ["alice"] });
  const name = await ownRepository(site, project, project.alice);
  const head = await project.alice.commit({ "b.c": "one\n" });
  await project.alice.git("push", "-q", "mine", "HEAD:refs/heads/review/one");
  const names = Array.from({ length: branches - 2 }, (_, at) => `refs/heads/topic-${at}`).sort();
  appendFileSync(join(site.root, name, "packed-refs"), names.map((ref) => `${head} ${ref}\n`).join(""));
  const remote = await addRemote(site, "alice", { project: project.name, url: `${host.url}/${name}` });
  await git(site.root, "clone", "-q", remote.url, `plain-${branches}`);
  await compare(`a fetch with nothing new, ${branches} branches, against git fetch`, {
    work: async () => {
      const { error, branches: found } = await remote.fetch();
      if (error || found.length !== branches) throw new Error(error ?? "branches are missing");
    },
    baseline: () => git(join(site.root, `plain-${branches}`), "fetch", "-q"),
    target: 2,
  });
}
host.stop();
await site.stop();
