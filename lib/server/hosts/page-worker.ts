// The program that makes pages for a site's server. See page-workers.ts.
import { timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { callerKnownAs } from "../../access/caller.ts";
import { Refusal } from "../../refusal.ts";
import { hashSecret } from "../../site/secrets.ts";
import { Site } from "../../site/site.ts";
import { buildApp } from "../app.ts";
import type { Host } from "./host.ts";
import { type Vouched, VOUCHED_HEADER, type WorkerSetup } from "./page-workers.ts";
import { readingHost } from "./site-host.ts";

const GRACE_MS = 10_000;

const digest = (text: string): Buffer => Buffer.from(hashSecret(text));

function workerHost({ dir, settings, secret }: WorkerSetup): Host {
  // The server has applied the site's own limit on requests, and says how the client reached it.
  const site = new Site(dir, { ...settings, proxies: ["127.0.0.1"], requestsPerMinute: Infinity });
  const expected = digest(secret);
  const vouchedIn = (header: unknown): Vouched | undefined => {
    try {
      const vouched = JSON.parse(Buffer.from(String(header), "base64url").toString()) as Vouched;
      return timingSafeEqual(digest(vouched.secret), expected) ? vouched : undefined;
    } catch {
      return undefined;
    }
  };
  return {
    ...readingHost(site),
    vouch: async (headers) => {
      const vouched = vouchedIn(headers[VOUCHED_HEADER]);
      if (!vouched) throw new Refusal("forbidden", "a page worker answers only its server");
      const { actor, subjects, session } = vouched;
      return { caller: callerKnownAs(await site.policy(), actor, new Set(subjects)), session };
    },
  };
}

const parted = once(process, "disconnect");
// A terminal sends these to every process of the server, which then ends its workers itself.
for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => undefined);
const [setup] = (await once(process, "message")) as [WorkerSetup];
const app = buildApp(workerHost(setup));
await app.listen({ port: 0, host: "127.0.0.1" });
if (process.connected) process.send!((app.server.address() as AddressInfo).port);
await parted;
setTimeout(() => process.exit(), GRACE_MS);
await app.close();
process.exit();
