// With no server: a push through `gareth shell` against one through gitolite, on one sshd.
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Person } from "../kit/person.ts";
import { GARETH, git, temporaryFolder } from "../kit/programs.ts";
import { setUpGitolite, sshKey, startSshd } from "../kit/sshd.ts";
import { compare } from "./measure.ts";
import { seededSite } from "./sites.ts";

const site = await seededSite(1000);
const root = temporaryFolder();
const [ours, theirs] = await Promise.all(["ours", "theirs"].map((name) => sshKey(join(root, name))));
const lines = await setUpGitolite(join(root, "home"), { alice: theirs }, ["big"]);
writeFileSync(
  join(root, "authorized_keys"),
  [...lines, `command="${process.execPath} ${GARETH} shell alice --site ${site.dir}",restrict ${ours.line}`].join("\n"),
);
const sshd = await startSshd("/usr/sbin/sshd", root);
const alice = new Person({ name: "alice", dir: join(root, "clone") });
await git(root, "clone", "-q", "--no-local", site.repo, alice.dir);
const push = ({ env }, ref) => {
  alice.env = env;
  return alice.git("push", "-q", `${sshd.url}/big.git`, `HEAD:${ref}`);
};
await push(theirs, "refs/heads/main");
await compare("a push that opens a review with hooks alone, against gitolite", {
  prepare: async () => {
    await alice.git("checkout", "-q", "--detach", "origin/main");
    await alice.commit({ [`new-${Math.random()}.c`]: `int x = ${Math.random()};\n` });
  },
  work: () => push(ours, "refs/for/main"),
  baseline: (round) => push(theirs, `refs/heads/topic-${round}`),
  target: 1.25,
});
sshd.stop();
rmSync(root, { recursive: true });
