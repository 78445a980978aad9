import { once } from "node:events";
import { appendFileSync, existsSync, readdirSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { changeWatching, watchProject } from "../../lib/notify/watching.ts";
import { delivered } from "../kit/delivery.ts";
import { TestSite } from "../kit/site.ts";
import { compare, flag, peakMemory } from "./measure.ts";

const WATCHERS = Number(flag("watchers", 1000));

/** A served site whose one project has this many watchers. */
async function watched(count, settings = "") {
  const site = await new TestSite().start(async ({ dir, model }) => {
    appendFileSync(join(dir, "site.yaml"), `\n${settings}\n`);
    for (let at = 0; at < count; at++) {
      const user = `watcher${at}`;
      await model.accounts.create({ user, name: user, email: `${user}@example.org` });
      await changeWatching(model.accounts, user, watchProject("busy", { level: "watching" }));
    }
  });
  const { alice } = await site.project({ name: "busy", people: ["alice"] });
  const commit = async () => {
    await alice.git("checkout", "-q", "--detach", "origin/main");
    await alice.commit({ [`new-${Math.random()}.c`]: `int x = ${Math.random()};\n` });
  };
  return { site, commit, push: () => alice.git("push", "-q", "origin", "HEAD:refs/for/main") };
}

const hanging = createServer((socket) => socket.on("error", () => undefined).unref()).unref();
await once(hanging.listen(0, "127.0.0.1"), "listening");
const none = await watched(0);

/**
 * While the baseline is timed the other server is suspended, or its work would slow both. With `pause`, it has that long
 * before each push to get into sending.
 */
async function against(title, other, pause) {
  const signal = (name) => process.kill(other.site.server.pid, name);
  await compare(title, {
    prepare: () => Promise.all([other.commit(), none.commit()]),
    before: async (step) => {
      signal(step === other.push ? "SIGCONT" : "SIGSTOP");
      return sleep(pause);
    },
    work: other.push,
    baseline: none.push,
    target: 1.1,
  });
  signal("SIGCONT");
}

const stuck = await watched(20, `mail: { smtp: "smtp://127.0.0.1:${hanging.address().port}" }`);
await against("a push while the mail server hangs", stuck, 400);
await stuck.site.stop();

const many = await watched(WATCHERS);
await many.commit();
await many.push();
const start = performance.now();
const folder = join(many.site.dir, "mail", "new");
await delivered(many.site, "busy", 600);
const count = existsSync(folder) ? readdirSync(folder).length : 0;
console.log(`${count} mails reached the maildir in ${((performance.now() - start) / 1000).toFixed(1)} s`);
await against(`a push with ${WATCHERS} watchers, while earlier mail is going out`, many, 400);
console.log(`peak memory: ${peakMemory(many.site.server.pid)} MB against ${peakMemory(none.site.server.pid)} MB`);
await Promise.all([many.site.stop(), none.site.stop()]);
