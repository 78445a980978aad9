// npm run bench -- audit [--count 1000] [--landing rebase] [--repo PATH] [--keep DIR] [--quick]
// A project in which every review lands on a signed vote: its audit against verify, and signed pushes against others.
import { existsSync, rmSync } from "node:fs";
import { join, resolve } from "node:path";
import { readFile } from "../../lib/git/trees.ts";
import { addUser, createProject, initSite } from "../../lib/site/setup.ts";
import { Site } from "../../lib/site/site.ts";
import { LocalProject, orRefusal } from "../kit/in-process.ts";
import { Person } from "../kit/person.ts";
import { gareth, git, startServer, temporaryFolder } from "../kit/programs.ts";
import { giveSshKey, Signers } from "../kit/signing.ts";
import { compare, flag, QUICK } from "./measure.ts";
import { seededRandom } from "./sites.ts";

const real = flag("repo") && resolve(flag("repo"));
const COUNT = Number(flag("count", QUICK || real ? 200 : 1000));
const RULES = { landing: flag("landing", "merge"), requirements: { signed: true, votes: [{ value: 2 }] } };
const USERS = { alice: [], mia: ["maintainers"], ada: ["admins"] };
const FILES = 200;
const LINES = 100;
/** How many landings a review can be behind. */
const BEHIND = 20;

const root = flag("keep") ?? temporaryFolder();
const dir = join(root, "site");
const mirror = join(root, "mirror.git");
const random = seededRandom(1);
const below = (count) => Math.floor(random() * count);
const pathOf = (file) => `part-${file % 10}/file-${file}.c`;

async function* madeUpHeads(local) {
  const tips = [];
  for (let at = 0; at < COUNT; at++) {
    tips.push(local.tip("trunk"));
    const base = tips.at(-1 - below(Math.min(BEHIND, tips.length)));
    const path = pathOf(below(FILES));
    const lines = (await readFile(local.repo, base, path)).toString().split("\n");
    yield local.commit(base, { [path]: lines.with(below(LINES), `int changed_${at};`).join("\n") });
  }
}

/** The topics that the history's own last merges brought in. */
async function realTopics(local) {
  const merges = await git(local.repo.gitDir, "log", "--first-parent", "--merges", `-${COUNT}`, "--format=%P");
  const parents = merges.split("\n").map((line) => line.split(" "));
  return { start: parents.at(-1)[0], heads: parents.reverse().map(([, topic]) => topic) };
}

async function madeUp(local) {
  const textOf = (file) => Array.from({ length: LINES }, (_, line) => `int value_${file}_${line};\n`).join("");
  const files = Object.fromEntries(Array.from({ length: FILES }, (_, file) => [pathOf(file), textOf(file)]));
  return { start: await local.commit(null, files), heads: madeUpHeads(local) };
}

async function build() {
  const site = await initSite(dir);
  for (const [user, groups] of Object.entries(USERS))
    await addUser(site, { user, name: user, email: `${user}@example.org` }, groups);
  const local = new LocalProject(await createProject(site, "signed", { from: real }));
  const { start, heads } = await (real ? realTopics(local) : madeUp(local));
  await local.setRef("refs/heads/trunk", start);
  for (const ref of (await local.repo.refs.list("refs/heads")).keys())
    if (ref !== "refs/heads/trunk")
      await local.project.store.transact({ user: "ada", name: "", email: "" }, async (tx) => tx.setRef(ref, null));
  const signers = new Signers(local);
  await signers.configure(RULES);
  const land = async (head) => {
    const number = await local.submit("alice", head, { target: "trunk", new: true });
    await signers.propose("mia", number, { vote: 2 });
    if ((await orRefusal(local.propose("mia", number, { accept: true }))) instanceof Error)
      await local.propose("alice", number, { abandon: true });
  };
  for await (const head of heads) await orRefusal(land(head));
  site.close();
  await git(root, "clone", "-q", "--mirror", "--no-local", local.repo.gitDir, mirror);
}

async function pushes() {
  const site = await Site.open(dir);
  const name = `pushes-${Date.now()}`;
  const local = new LocalProject(await createProject(site, name));
  await local.setRef("refs/heads/main", await local.commit(null, { "a.c": "one\n" }));
  const server = await startServer("--site", dir);
  const mia = new Person({ name: "mia", dir: join(root, name) });
  await git(
    root,
    "clone",
    "-q",
    `${server.url.replace("://", `://mia:${site.tokens.issue({ user: "mia" })}@`)}/${name}.git`,
    mia.dir,
  );
  const signers = new Signers(local);
  signers.keys.mia = { publicKey: await giveSshKey(mia) };
  // Signatures are kept but not required, so that both kinds of push succeed.
  await signers.configure({});
  let vote;
  await compare("a signed vote by push, against an unsigned one", {
    before: async () => {
      const number = await local.submit(
        "alice",
        await local.commit(local.tip(), { [`${random()}.c`]: `${random()}\n` }),
        { new: true },
      );
      await mia.git("fetch", "-q", "origin", `refs/reviews/${number}/1`);
      vote = [`FETCH_HEAD:refs/do/${number}`, "-o", "vote=+2", "-o", `plan=${(await local.preview(number)).id}`];
    },
    work: () => mia.git("push", "-q", "--signed", "origin", ...vote),
    baseline: () => mia.git("push", "-q", "origin", ...vote),
    target: 1.3,
    rounds: QUICK ? 5 : 41,
  });
  await compare("a signed direct push, against an unsigned one", {
    before: () => mia.commit({ "a.c": `${random()}\n` }),
    work: () => mia.git("push", "-q", "--signed", "origin", "main"),
    baseline: () => mia.git("push", "-q", "origin", "main"),
    target: 1.3,
    rounds: QUICK ? 5 : 41,
  });
  await server.stop();
  site.close();
}

if (!existsSync(mirror)) await build();
const { commits } = JSON.parse(await gareth("audit", mirror, "--json"));
const reviews = new Set(
  commits.filter(({ approvals }) => approvals[0]?.proof === "own-key").map(({ review }) => review),
);
await compare(
  `an audit of ${commits.length} commits and ${reviews.size} signed landings by ${RULES.landing}, against verify`,
  {
    work: () => gareth("audit", mirror, "--json"),
    baseline: () => gareth("verify", mirror),
    target: 3,
    rounds: real ? 1 : 5,
    warmUp: 0,
  },
);
if (!real) await pushes();
if (!flag("keep")) rmSync(root, { recursive: true });
