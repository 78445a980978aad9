import { afterAll, beforeAll, expect, test } from "vitest";
import { LIMITS } from "../../lib/limits.ts";
import { Outgoing } from "../../lib/site/outgoing.ts";
import { startReceiver } from "../kit/listeners.ts";

let near, other;
const resolving = (addresses, allow = [], seconds = undefined) => new Outgoing(allow, async () => addresses, seconds);
const allowed = (seconds = undefined) => resolving(["127.0.0.1"], ["127.0.0.1"], seconds);

beforeAll(async () => {
  other = await startReceiver(undefined, "127.0.0.2");
  near = await startReceiver(({ path, query }, response) => {
    if (path === "/redirect") response.writeHead(307, { location: query.get("to") ?? path }).end();
    else if (path === "/large") response.end(Buffer.alloc(LIMITS.outgoingBytes + 1));
    else if (path === "/slow") response.write("never more");
    else if (path === "/upgrade") response.writeHead(101, { connection: "upgrade", upgrade: "other" }).end();
    else response.end("ok");
  });
});
afterAll(() => [near, other].forEach((each) => each.stop()));

// `check` only resolves and compares. It opens no connection.
test.each(
  "127.0.0.1 0.0.0.0 10.1.2.3 172.31.0.1 192.168.1.1 169.254.7.7 100.64.0.1 224.0.0.1 ::1 :: fe80::1 fe80::1%eth0 fd00::1 ::ffff:10.0.0.1 ::ffff:0:a00:1 64:ff9b::a00:1 2002:a00:1::".split(
    " ",
  ),
)("a name that resolves to %s is refused, also beside a public address", async (address) => {
  await expect(resolving(["192.0.2.1", address]).check("https://hook.test/")).rejects.toThrow("private address");
});

test("a public address passes, and a private one that the site allows", async () => {
  expect((await resolving(["192.0.2.1"]).check("https://hook.test/")).address).toBe("192.0.2.1");
  expect((await resolving(["10.1.2.3"], ["10.0.0.0/8"]).check("https://hook.test/")).address).toBe("10.1.2.3");
});

test.each(["127.0.0.1", "2130706433", "0x7f.1", "127.1", "[::ffff:127.0.0.1]"])(
  "loopback written as %s is never reached",
  async (host) => {
    await expect(resolving([]).request(`http://${host}:${near.port}/direct`)).rejects.toThrow("private address");
    expect(near.requests.filter(({ path }) => path === "/direct")).toEqual([]);
  },
);

test.each(["file:///x", "ftp://hook.test/", "hook.test", "http://a:b@hook.test/"])("%s is no address to call", (url) =>
  expect(resolving(["192.0.2.1"]).check(url)).rejects.toMatchObject({ code: "invalid-request" }),
);

test("a request goes to the address that was checked, and the next is checked again", async () => {
  const answers = [["127.0.0.1"], ["127.0.0.2"]];
  const outgoing = new Outgoing(["127.0.0.1"], async () => answers.shift());
  expect(String((await outgoing.request(`http://hook.test:${near.port}/`)).body)).toBe("ok");
  expect(near.requests.at(-1).headers.host).toBe(`hook.test:${near.port}`);
  await expect(outgoing.request(`http://hook.test:${other.port}/`)).rejects.toThrow("private address");
});

test("a redirect is checked too, and takes no header to another site", async () => {
  const call = [`${near.url}/redirect?to=${other.url}`, { method: "POST", headers: { signature: "s" }, body: "b" }];
  await expect(allowed().request(...call)).rejects.toThrow("127.0.0.2 is a private address");
  expect(other.requests).toEqual([]);
  await new Outgoing(["127.0.0.0/8"]).request(...call);
  expect(other.requests.map(({ body, headers }) => [body, headers.signature])).toEqual([["b", undefined]]);
});

test("redirects, size and time are capped", async () => {
  await expect(allowed().request(`${near.url}/redirect`)).rejects.toThrow("redirected more than 5 times");
  await expect(allowed().request(`${near.url}/large`)).rejects.toThrow("larger than the limit");
  await expect(allowed().request(`${near.url}/upgrade`)).rejects.toThrow("switches protocols");
  await expect(allowed(0.2).request(`${near.url}/slow`)).rejects.toThrow("no answer within the limit");
  const silent = new Outgoing([], () => new Promise(() => undefined), 0.1);
  await expect(silent.request("http://hook.test/")).rejects.toThrow("does not resolve");
});
