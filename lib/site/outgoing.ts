import { lookup } from "node:dns/promises";
import { type IncomingHttpHeaders, request as plainRequest } from "node:http";
import { BlockList, isIP } from "node:net";
import type { CloneSource } from "../git/create.ts";
import { LIMITS } from "../limits.ts";
import { messageOf, Refusal } from "../refusal.ts";

const family = (address: string): "ipv4" | "ipv6" => (isIP(address) === 6 ? "ipv6" : "ipv4");

/** A test of whether an address is among these addresses and ranges. */
export function addressMatcher(ranges: string[]): (address: string) => boolean {
  const list = new BlockList();
  for (const range of ranges) {
    const [address = "", bits] = range.trim().split("/");
    const most = isIP(address) === 6 ? 128 : 32;
    if (!isIP(address) || !(Number(bits ?? most) <= most)) {
      throw new Refusal(
        "invalid-settings",
        `site.yaml: "${range}" is not an address or a range`,
        "write, for example, 10.0.0.0/8",
      );
    }
    list.addSubnet(address, Number(bits ?? most), family(address));
  }
  return (address) => isIP(address) !== 0 && list.check(address, family(address));
}

/** Loopback, private, link-local, shared, multicast and reserved ranges, and the IPv6 forms that wrap an IPv4 address. */
const isInternal = addressMatcher([
  ...["0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12", "192.0.0.0/24"],
  ...[
    "192.168.0.0/16",
    "198.18.0.0/15",
    "224.0.0.0/3",
    "::/96",
    "::ffff:0:0:0/96",
    "64:ff9b::/32",
    "2001::/32",
    "2002::/16",
    "fc00::/7",
    "fe80::/9",
    "ff00::/8",
  ],
]);

export interface OutgoingRequest {
  method?: string;
  headers?: Record<string, string>;
  body?: string | Buffer;
}

export interface OutgoingResponse {
  status: number;
  headers: IncomingHttpHeaders;
  body: Buffer;
}

const REDIRECTS = 5;

/** The one way to an address that a user supplied. It connects to the very address that it checked. */
export class Outgoing {
  private readonly isAllowed: (address: string) => boolean;

  constructor(
    allow: string[] = [],
    private readonly resolve = async (host: string): Promise<string[]> =>
      (await lookup(host, { all: true })).map(({ address }) => address),
    private readonly seconds: number = LIMITS.outgoingSeconds,
  ) {
    this.isAllowed = addressMatcher(allow);
  }

  /** Parses a URL with one of these schemes, and resolves its host to an address that may be reached. */
  async check(text: string, schemes = ["https", "http"]): Promise<{ url: URL; address: string }> {
    const url = URL.canParse(text) ? new URL(text) : undefined;
    if (!url?.hostname || !schemes.includes(url.protocol.slice(0, -1)) || !/^[\w[]/.test(url.hostname)) {
      throw new Refusal(
        "invalid-request",
        "that is not an address that the site connects to",
        `start it with ${schemes.map((each) => `${each}://`).join(" or ")}`,
      );
    }
    if (url.password) throw new Refusal("invalid-request", "an address must not hold a password", "leave it out");
    const host = url.hostname.replace(/^\[|\]$/g, "");
    const addresses = isIP(host) ? [host] : await this.addressesOf(host);
    if (addresses.length === 0)
      throw new Refusal("not-found", `the name ${host} does not resolve`, "check the address");
    if (addresses.some((address) => !isIP(address) || (isInternal(address) && !this.isAllowed(address)))) {
      throw new Refusal(
        "forbidden",
        `${host} is a private address`,
        "the operator can allow it under outgoing.allow in site.yaml",
      );
    }
    return { url, address: addresses[0]! };
  }

  /** A resolver that never answers counts as one that knows nothing. */
  private addressesOf(host: string): Promise<string[]> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<string[]>((resolve) => (timer = setTimeout(() => resolve([]), this.seconds * 1000)));
    return Promise.race([this.resolve(host).catch(() => []), late]).finally(() => clearTimeout(timer));
  }

  /** Each redirect is checked like the first address. Headers do not follow one to another site. */
  async request(text: string, options: OutgoingRequest = {}): Promise<OutgoingResponse> {
    const signal = AbortSignal.timeout(this.seconds * 1000);
    for (let hop = 0; hop <= REDIRECTS; hop++) {
      const { url, address } = await this.check(text);
      const response = await send(url, address, options, signal).catch((error: unknown) => {
        const cause = signal.aborted ? `no answer within the limit of ${this.seconds} seconds` : messageOf(error);
        throw new Refusal("busy", `the request to ${url.host} failed: ${cause}`);
      });
      const { location } = response.headers;
      const keepsMethod = [307, 308].includes(response.status) || (options.method ?? "GET") === "GET";
      if (!location || response.status < 301 || response.status > 308 || !keepsMethod || !URL.canParse(location, text))
        return response;
      text = new URL(location, url).href;
      if (new URL(text).origin !== url.origin)
        options = { ...options, headers: { "content-type": options.headers?.["content-type"] ?? "" } };
    }
    throw new Refusal("busy", `the request was redirected more than ${REDIRECTS} times`);
  }

  /** How git can read a user's repository: pinned to the checked address, with no redirect and none of the site's credentials. */
  async gitSource(text: string, extra: [string, string][] = []): Promise<CloneSource> {
    const { url, address } = await this.check(text, ["https", "http", "git"]);
    if (url.protocol === "http:" && !this.isAllowed(address))
      throw new Refusal("invalid-request", "plain http is not used for fetching", "use https://");
    const literal = isIP(address) === 6 ? `[${address}]` : address;
    const pin = `${url.hostname}:${url.port || (url.protocol === "https:" ? 443 : 80)}:${literal}`;
    const config = [
      ["http.followRedirects", "false"],
      ["http.proxy", ""],
      ["credential.helper", ""],
      ["transfer.fsckObjects", "true"],
      ...extra,
    ];
    if (url.hostname !== literal) config.push(["http.curloptResolve", pin]);
    if (url.protocol === "git:") url.hostname = literal;
    const numbered = config.flatMap(([key, value], at) => [
      [`GIT_CONFIG_KEY_${at}`, key],
      [`GIT_CONFIG_VALUE_${at}`, value],
    ]);
    const isolated = {
      HOME: "/nonexistent",
      GIT_CONFIG_GLOBAL: "/dev/null",
      GIT_TERMINAL_PROMPT: "0",
      GIT_ASKPASS: "",
    };
    const env = {
      ...isolated,
      ...Object.fromEntries(numbered),
      GIT_CONFIG_COUNT: String(config.length),
      GIT_ALLOW_PROTOCOL: url.protocol.slice(0, -1),
    };
    return { url: url.href, env, seconds: LIMITS.fetchSeconds };
  }
}

async function send(
  url: URL,
  address: string,
  { method, headers, body }: OutgoingRequest,
  signal: AbortSignal,
): Promise<OutgoingResponse> {
  const start = url.protocol === "https:" ? (await import("node:https")).request : plainRequest;
  const options = { method, signal, agent: false, host: address, port: url.port, path: url.pathname + url.search };
  const servername = isIP(url.hostname.replace(/^\[|\]$/g, "")) ? undefined : url.hostname;
  return new Promise((resolve, reject) => {
    const request = start(
      { ...options, servername, headers: { "user-agent": "Gareth", ...headers, host: url.host } },
      (response) => {
        const chunks: Buffer[] = [];
        let size = 0;
        response.on("data", (chunk: Buffer) => {
          if ((size += chunk.length) <= LIMITS.outgoingBytes) return void chunks.push(chunk);
          reject(new Error(`the answer is larger than the limit of ${LIMITS.outgoingBytes} bytes`));
          request.destroy();
        });
        response
          .on("error", reject)
          .on("end", () =>
            resolve({ status: response.statusCode!, headers: response.headers, body: Buffer.concat(chunks) }),
          );
      },
    );
    // Node would otherwise drop the connection and say nothing.
    request.on("upgrade", (_, socket) => {
      socket.destroy();
      return reject(new Error("the answer switches protocols"));
    });
    request.on("error", reject).end(body);
  });
}
