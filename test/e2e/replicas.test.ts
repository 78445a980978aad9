import { once } from "node:events";
import { expect, test } from "vitest";
import { WebSocket } from "ws";
import { sqliteStore } from "../../lib/server/hosts/cache-stores.ts";
import { editSiteFiles } from "../../lib/site/setup.ts";
import { FormClient } from "../kit/form-client.ts";
import { eventually } from "../kit/programs.ts";
import { startRedis, startReplica } from "../kit/replicas.ts";
import { apiClient } from "../kit/site.ts";
import { systemProgram, useSite } from "../kit/suite.ts";

const redisServer = systemProgram("redis-server", "redis-server");
const site = useSite();

test.skipIf(!redisServer)(
  "replicas read their own writes, hold the same rights, share a cache, and catch up after a kill",
  async () => {
    const { name, alice } = await site.project({ people: ["alice"] });
    const redis = await startRedis(redisServer);
    const replicas = await Promise.all(["one", "two"].map((folder) => startReplica(site, folder, redis)));
    const [one, two] = [0, 1].map((at) => apiClient(() => `${replicas[at].url}/api/1/projects/${name}`, site.tokens));
    const answeredByPrimary = async () =>
      (await (await fetch(`${site.url}/metrics`)).text()).includes(
        'route="/api/1/projects/:project/reviews/:number/comments"',
      );
    try {
      await alice.git(
        "remote",
        "set-url",
        "origin",
        site.remote(name, "alice").replace(new URL(site.url).port, new URL(replicas[0].url).port),
      );
      await alice.propose({ x: "x\n" });
      expect(await alice.checkout("refs/reviews/1/1")).toBe(await alice.head());
      await one("/reviews/1/actions", { as: "bob", body: { comment: "First" } });
      expect((await two("/reviews/1/comments")).items).toMatchObject([{ body: "First" }]);
      expect(await one("/reviews/1/diff")).toEqual(await two("/reviews/1/diff"));
      expect(await redis.info("stats")).toMatch(/keyspace_hits:[1-9]/);

      const bob = await FormClient.signedIn({ url: replicas[1].url, model: site.model }, "bob");
      expect((await bob.get(`/p/${name}/-/reviews/1`)).text).toContain("Sign out");
      const socket = new WebSocket(`${replicas[1].url.replace("http", "ws")}/api/1/live`);
      socket.on("open", () => socket.send("{}"));
      expect(JSON.parse((await once(socket, "message"))[0]).type).toBe("ready");
      socket.terminate();

      await replicas[1].stop("SIGKILL");
      await one("/reviews/1/actions", { as: "bob", body: { comment: "Second" } });
      await redis.stop();
      replicas[1] = await startReplica(site, "two", redis);
      expect((await two("/reviews/1/comments")).items).toHaveLength(2);
      expect(await answeredByPrimary()).toBe(false);
      await eventually(async () =>
        (await (await fetch(`${replicas[1].url}/metrics`)).text()).includes("gareth_replica_lag_entries 0"),
      );

      const hide = async (read) => ({
        "access.yaml": (await read("access.yaml")).replace("to: [everyone]", "to: [user:alice]"),
      });
      await editSiteFiles(site.model, { message: "Hide" }, hide);
      const statuses = await Promise.all(
        [undefined, "bob", "alice"].map(async (as) => (await two.request("/reviews/1/diff", { as })).status),
      );
      expect(statuses).toEqual([404, 404, 200]);
    } finally {
      await Promise.all([redis.stop(), ...replicas.map((replica) => replica.stop())]);
    }
  },
);

test("the SQLite cache keeps the newest values within its bound", async () => {
  const store = sqliteStore(`${site.root}/cache.db`, 200_000);
  for (let at = 0; at < 100; at++) await store.set(`key ${at}`, "x".repeat(10_000));
  expect([await store.get("key 0"), (await store.get("key 99")).length]).toEqual([undefined, 10_000]);
});
