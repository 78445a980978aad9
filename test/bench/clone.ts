import { rmSync } from "node:fs";
import { join } from "node:path";
import { garethIn, jsonIn } from "../kit/clone.ts";
import { Person } from "../kit/person.ts";
import { gareth, git, run, startServer, temporaryFolder } from "../kit/programs.ts";
import { apiClient } from "../kit/site.ts";
import { compare, QUICK, SIZES } from "./measure.ts";
import { seededSite } from "./sites.ts";

const root = temporaryFolder();
const bareNode = () => run(process.execPath, ["-e", "0"]);

async function timed(title, work) {
  const start = performance.now();
  await work();
  console.log(`${title}: ${((performance.now() - start) / 1000).toFixed(1)} s`);
}

async function setUp(size) {
  const site = await seededSite(size);
  const server = await startServer("--site", site.dir);
  const url = `${server.url.replace("://", `://bob:${site.tokens.bob}@`)}/big.git`;
  const bob = new Person({ name: "bob", dir: join(root, `clone-${size}`) });
  const mirror = join(root, `mirror-${size}`);
  await git(root, "clone", "-q", url, bob.dir);
  await timed(`the first sync of ${size} reviews`, () => garethIn(bob, "sync"));
  if (!QUICK) await timed("a stock mirror clone", () => git(root, "clone", "-q", "--mirror", url, `${mirror}-stock`));
  if (!QUICK) await timed(`the first mirror of ${size} reviews`, () => gareth("mirror", url, mirror));
  await timed(`the first list of ${size} reviews`, () => garethIn(bob, "list"));
  const api = apiClient(() => `${server.url}/api/1/projects/big`, site.tokens);
  const comment = () => api("/reviews/1/actions", { as: "mia", body: { comment: "One more thing" } });
  return { size, server, bob, comment, sync: () => garethIn(bob, "sync"), mirror: () => gareth("mirror", url, mirror) };
}

let smallest;
for (const size of SIZES) {
  const copy = await setUp(size);
  // The oldest open review is far behind its target, so showing it takes a trial merge.
  const open = (await jsonIn(copy.bob, "list")).items.at(-1);
  const commands = [["show", "2"], ["show", String(open.number)], ["list"], ["list", "--state", "all"]];
  for (const args of commands) {
    await compare(`gareth ${args.join(" ")} against a bare Node start, at ${size} reviews`, {
      work: () => garethIn(copy.bob, ...args),
      baseline: bareNode,
      target: args[0] === "show" || size <= 10_000 ? 3 : undefined,
    });
  }
  await compare(`the first gareth show ${open.number} since its target moved, at ${size} reviews`, {
    prepare: () => rmSync(join(copy.bob.dir, ".git/gareth/landings-1"), { force: true }),
    work: () => garethIn(copy.bob, "show", String(open.number)),
    baseline: bareNode,
    target: 3,
  });
  smallest ??= copy;
  if (copy === smallest) continue;
  for (const verb of QUICK ? ["sync"] : ["sync", "mirror"]) {
    await compare(`a ${verb} of one new comment at ${size} reviews against ${smallest.size}`, {
      prepare: () => Promise.all([copy.comment(), smallest.comment()]),
      work: copy[verb],
      baseline: smallest[verb],
      target: 3,
    });
  }
  await copy.server.stop();
}
await smallest.server.stop();
rmSync(root, { recursive: true });
