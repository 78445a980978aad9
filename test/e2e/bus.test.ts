import { spawn } from "node:child_process";
import { once } from "node:events";
import { appendFileSync, cpSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { Broker } from "../../lib/notify/broker.ts";
import { localCertificate, secured } from "../kit/certificate.ts";
import { delivered } from "../kit/delivery.ts";
import { startReceiver, startSmtp } from "../kit/listeners.ts";
import { ENV, eventually, GARETH } from "../kit/programs.ts";
import { RABBIT, startRabbit } from "../kit/rabbit.ts";
import { startRedis, startReplica } from "../kit/replicas.ts";
import { apiClient } from "../kit/site.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const redisServer = systemProgram("redis-server", "redis-server");
const PLUGIN = `export default (gareth) => {
  gareth.addChannel(async ({ id, events }) => gareth.enqueue({ lane: "all", key: id, payload: await events() }));
  gareth.addSender({
    write: async ({ payload }) => ({ url: gareth.options.text("url"), method: "POST", body: JSON.stringify(payload) }),
    send: gareth.request,
  });
};`;

describe.skipIf(!RABBIT || !redisServer)("with a primary, two replicas and two workers on RabbitMQ and Redis", () => {
  const replicas = [];
  let redis, rabbit, smtp, receiver, outsider;
  const workers = [];
  const site = useSite(async ({ dir, root }) => {
    [rabbit, smtp] = await Promise.all([startRabbit(), startSmtp()]);
    receiver = await startReceiver(({ query }, response) => response.end(query.get("hub.challenge") ?? ""));
    const certificate = await localCertificate(root);
    ENV.NODE_EXTRA_CA_CERTS = certificate.certFile;
    const bus = `stomps://guest:guest@localhost:${await secured(certificate, new URL(rabbit.url).port)}`;
    const settings = [`bus: ${bus}`, "workers: separate", `mail: { smtp: "smtp://127.0.0.1:${smtp.port}" }`];
    writeFileSync(join(dir, "own.mjs"), PLUGIN);
    settings.push(`plugins: { own: { use: ${join(dir, "own.mjs")}, url: "${receiver.url}/own" } }`);
    appendFileSync(join(dir, "site.yaml"), `\n${settings.join("\n")}\noutgoing: { allow: [127.0.0.1] }\n`);
  });

  // As on other machines, the workers have nothing of the site but site.yaml.
  beforeAll(async () => {
    for (const dir of ["worker-1", "worker-2"].map((name) => join(site.root, name))) {
      cpSync(join(site.dir, "site.yaml"), join(dir, "site.yaml"));
      workers.push(
        spawn(process.execPath, [GARETH, "worker", "--site", dir], { env: ENV, stdio: ["ignore", "pipe", "ignore"] }),
      );
    }
    await Promise.all(workers.map(({ stdout }) => once(stdout, "data")));
  });

  afterAll(async () => {
    for (const worker of workers) worker.kill("SIGKILL");
    receiver?.stop();
    await Promise.all([
      outsider?.close(),
      smtp?.stop(),
      rabbit?.stop(),
      redis?.stop(),
      ...replicas.map((each) => each.stop()),
    ]);
  });

  test("outside programs hear events, workers send, and the death of the broker and a worker drops nothing", async () => {
    const { name, alice, api } = await site.project({ name: "bus.line", people: ["alice"] });
    const events = [];
    outsider = new Broker(rabbit.url);
    outsider.consume("/topic/gareth.review.bus~line.*", (event) => void events.push(event), 10);
    await outsider.ready();
    await api("/hooks", { as: "ada", body: { url: `${receiver.url}/hook` } });
    const lease = {
      "hub.mode": "subscribe",
      "hub.topic": `${site.url}/feed.atom`,
      "hub.callback": `${receiver.url}/feed`,
    };
    await fetch(`${site.url}/hub`, { method: "POST", body: new URLSearchParams(lease) });
    await delivered(site, name);

    await alice.propose({ "b.c": "b\n" }, "r=bob");
    await eventually(() => events.length === 3);
    expect(events[0]).toMatchObject({ project: name, seq: 2, review: 1, index: 1, type: "opened" });
    await delivered(site, name);
    expect(smtp.mails.map(({ subject }) => subject)).toEqual(["[PATCH 0/1] Change b.c", "[PATCH 1/1] Change b.c"]);

    redis = await startRedis(redisServer);
    replicas.push(...(await Promise.all(["one", "two"].map((folder) => startReplica(site, folder, redis)))));
    const [one, two] = [0, 1].map((at) => apiClient(() => `${replicas[at].url}/api/1/projects/${name}`, site.tokens));
    const say = async (comment) => {
      await one("/reviews/1/actions", { as: "alice", body: { comment } });
      expect((await two("/reviews/1/comments")).items.at(-1).body).toBe(comment);
    };
    await say("Before");
    await rabbit.kill();
    await replicas[1].stop("SIGKILL");
    await alice.do(1, "comment=During");
    replicas[1] = await startReplica(site, "two", redis);
    await rabbit.start();
    await say("After");
    await delivered(site, name, 100);
    workers[0].kill("SIGKILL");
    await once(workers[0], "exit");
    await say("Alone");
    await delivered(site, name, 100);

    // A message that was under way may come twice.
    const words = (texts) => [...new Set(texts.flatMap((text) => /Before|During|After|Alone/.exec(text) ?? []))];
    const all = ["Before", "During", "After", "Alone"];
    expect(words(smtp.mails.map(({ text }) => text))).toEqual(all);
    for (const path of ["/hook", "/feed", "/own"])
      expect(words(receiver.posts(path).map(({ body }) => body))).toEqual(all);
    expect(await eventually(() => events.find(({ body }) => body === "Alone"))).toMatchObject({ type: "commented" });
  }, 300_000);
});
