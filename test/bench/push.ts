import { cpSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Person } from "../kit/person.ts";
import { plainGitServer } from "../kit/plain-git-server.ts";
import { git, startServer, temporaryFolder } from "../kit/programs.ts";
import { compare, SIZES } from "./measure.ts";
import { seededSite } from "./sites.ts";

for (const size of SIZES) {
  const site = await seededSite(size);
  const root = temporaryFolder();
  // The baseline has the same refs and objects, and the two settings that keep git itself fast among so many refs.
  const plainRepo = join(root, "plain.git");
  await git(root, "init", "-q", "--bare", "--template=", "-b", "main", plainRepo);
  await git(site.repo, "pack-refs", "--all");
  cpSync(join(site.repo, "packed-refs"), join(plainRepo, "packed-refs"));
  cpSync(join(site.repo, "refs/review"), join(plainRepo, "refs/review"), { recursive: true });
  writeFileSync(join(plainRepo, "objects/info/alternates"), join(site.repo, "objects"));
  for (const folder of ["refs/reviews", "refs/review-heads", "refs/review"])
    await git(plainRepo, "config", "--add", "receive.hideRefs", folder);
  await git(plainRepo, "config", "core.alternateRefsPrefixes", "refs/heads/");
  const [server, plain] = await Promise.all([startServer("--site", site.dir), plainGitServer(root, { password: "x" })]);
  while ((await (await fetch(`${server.url}/api/1/projects/big/reviews?limit=1`)).json()).indexing);
  const alice = new Person({ name: "alice", dir: join(root, "clone") });
  await git(root, "clone", "-q", `${server.url.replace("://", `://alice:${site.tokens.alice}@`)}/big.git`, alice.dir);
  await compare(`a push that opens a review, at ${size} reviews`, {
    prepare: async () => {
      await alice.git("checkout", "-q", "--detach", "origin/main");
      await alice.commit({ [`new-${Math.random()}.c`]: `int x = ${Math.random()};\n` });
    },
    work: () => alice.git("push", "-q", "origin", "HEAD:refs/for/main"),
    baseline: (round) =>
      alice.git("push", "-q", `${plain.url.replace("://", "://alice:x@")}/plain.git`, `HEAD:refs/heads/topic-${round}`),
    target: 2,
  });
  await server.stop();
  plain.stop();
  rmSync(root, { recursive: true });
}
