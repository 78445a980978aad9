// A mixed load on loopback, and then the speed of a project that has had many actions made one by one.
import { once } from "node:events";
import { connect } from "node:net";
import { WebSocket } from "ws";
import { looseObjects } from "../../lib/git/housekeeping.ts";
import { gareth } from "../kit/programs.ts";
import { numbered, TestSite } from "../kit/site.ts";
import { compare, flag, peakMemory, quantile, QUICK } from "./measure.ts";

const SECONDS = Number(flag("seconds", QUICK ? 10 : 60));
const ACTIONS = Number(flag("actions", QUICK ? 0 : 10_000));
const REVIEWS = 100;
const STACK = Number(flag("stack", 5));

const site = await new TestSite().start();

async function filled() {
  const project = await site.project({ people: ["alice"] });
  for (let at = 0; at < REVIEWS; at++) {
    if (at % STACK === 0) await project.alice.git("checkout", "-q", "--detach", "origin/main");
    await project.alice.commit({ [`file-${at}.c`]: numbered(50, `word${at}`) });
    if (at % STACK === STACK - 1) await project.alice.submit("each");
  }
  return project;
}

const busy = await filled();
const fresh = await filled();
await busy.alice.checkout();
const huge = await busy.alice.propose({ huge: numbered(200_000) });
const comment = ({ api }, at, text) =>
  api(`/reviews/${1 + (at % REVIEWS)}/actions`, { as: "bob", body: { comment: text } });

let heard = 0;
let closed = 0;
const sockets = [];
for (let at = 0; at < 1000; at++) {
  const socket = new WebSocket(`${site.url.replace("http", "ws")}/api/1/live`);
  await once(socket, "open");
  socket.on("message", () => heard++).on("close", () => closed++);
  socket.send(JSON.stringify({ project: busy.name, review: 1 + (at % REVIEWS) }));
  sockets.push(socket);
}
// A clone that asks for a pack and never reads it.
const want = `0032want ${await busy.tip(`refs/reviews/${huge}/1`)}\n00000009done\n`;
const slow = connect(Number(new URL(site.url).port), "127.0.0.1").pause();
slow.write(
  `POST /${busy.name}.git/git-upload-pack HTTP/1.1\r\nHost: x\r\nContent-Type: application/x-git-upload-pack-request\r\nContent-Length: ${want.length}\r\n\r\n${want}`,
);

const times = { read: [], write: [], huge: [] };
const acknowledged = [];
const errors = [];
const until = Date.now() + SECONDS * 1000;
async function client(kind, step) {
  while (Date.now() < until) {
    const start = performance.now();
    await step(Math.floor(Math.random() * 1e9)).catch((error) => errors.push(error));
    times[kind].push(performance.now() - start);
  }
}
const read = async (path) => {
  const response = await fetch(site.url + path);
  await response.arrayBuffer();
  if (!response.ok) throw new Error(`${path} answered ${response.status}`);
};
const paths = (n) => [
  `/p/${busy.name}`,
  `/p/${busy.name}/-/reviews/${n}`,
  `/api/1/projects/${busy.name}/reviews/${n}/diff`,
  `/api/1/search?q=file&in=reviews`,
];
await Promise.all([
  ...Array.from({ length: 50 }, () => client("read", (n) => read(paths(1 + (n % REVIEWS))[(n >> 8) % 4]))),
  ...Array.from({ length: 10 }, () =>
    client("write", async (n) => acknowledged.push(...(await comment(busy, n, "Under load")).comments)),
  ),
  client("huge", async (n) =>
    read(`/api/1/projects/${busy.name}/reviews/${huge}/diff?path=huge&context=${n % 1000}`).then(
      () => new Promise((resolve) => setTimeout(resolve, 5000)),
    ),
  ),
]);
const stored = (await Promise.all(Array.from({ length: REVIEWS }, (_, at) => busy.comments(at + 1))))
  .flat()
  .map(({ id }) => id);
for (const kind of ["read", "write"]) {
  const [median, slowest] = [0.5, 0.99].map((share) => quantile(times[kind], share).toFixed(0));
  console.log(`${times[kind].length} ${kind}s in ${SECONDS} s: median ${median} ms, 99th percentile ${slowest} ms`);
}
console.log(
  `${errors.length} errors; ${acknowledged.filter((id) => !stored.includes(id)).length} actions lost; ${stored.length - acknowledged.length} extra`,
  ...errors.slice(0, 3),
);
console.log(`1000 sockets got ${heard} messages, and ${closed} closed; peak memory ${peakMemory(site.server.pid)} MB`);
for (const socket of sockets) socket.terminate();
slow.destroy();

for (let at = stored.length; at < ACTIONS; at++) await comment(busy, at, "One by one");
console.log(
  `after ${Math.max(ACTIONS, stored.length)} actions: about ${looseObjects((await site.model.findProject(busy.name)).repo)} loose objects`,
);
const push = ({ alice }) => alice.git("push", "-q", "origin", "HEAD:refs/for/main");
await compare("a push then, against one into a fresh project", {
  prepare: async (round) => {
    for (const { alice } of [busy, fresh])
      await alice.checkout().then(() => alice.commit({ [`late-${round}`]: `${round}\n` }));
  },
  work: () => push(busy),
  baseline: () => push(fresh),
  target: 1.5,
});
console.log((await gareth("verify", busy.repo)).split("\n")[0]);
await site.stop();
