import type { Octokit } from "@octokit/core";
import type { PaginateInterface } from "@octokit/plugin-paginate-rest";
import type { OutsideIdentity, PluginContext, PluginStore, SshKeyPair } from "../interface.ts";

export type Client = Octokit & { paginate: PaginateInterface };

export interface GitHubUser {
  id: number | bigint;
  login: string;
}

/** A project's repository on GitHub, once it is known to be the site's to write. */
export interface Mirror {
  owner: string;
  repo: string;
  url: string;
  key: SshKeyPair;
  secret: string;
  /** Its key and webhook are in place and it has had its first push. */
  ready: boolean;
}

const PATIENCE_MS = 30_000;
const RETRIES = 2;

export const identityOf = ({ id, login }: GitHubUser): OutsideIdentity => ({
  id: String(id),
  user: login.replace(/\[bot\]$/, "-bot"),
});

const statusOf = (error: unknown): number | undefined => (error as { status?: number } | undefined)?.status;

/** For `catch`: these answers of GitHub's count as none. A 403 that is a rate limit never does. */
export const ignoring =
  (...statuses: number[]) =>
  (error: unknown): undefined => {
    if (!statuses.includes(statusOf(error) ?? 0) || /rate limit/i.test(String(error))) throw error;
    return undefined;
  };

/** The plugin's options and stores, and its way to GitHub. */
export class Hub {
  readonly webUrl: string;
  readonly apiUrl: string;
  /** `owner/name` on GitHub, by project. */
  readonly wanted: Map<string, string>;
  /** By the id of a user on GitHub. The site's own is under the empty name. */
  readonly tokens: PluginStore<string>;
  private readonly mirrors: PluginStore<Mirror>;
  private readonly clients = new Map<string, Client>();

  constructor(readonly gareth: PluginContext) {
    const { options } = gareth;
    this.webUrl = options.text("webUrl", "https://github.com").replace(/\/$/, "");
    this.apiUrl = options.text("apiUrl", "https://api.github.com").replace(/\/$/, "");
    this.wanted = new Map(Object.entries(options.raw("mirrors") ?? {}));
    for (const name of this.wanted.values())
      if (!/^[\w-]+\/[\w.-]+$/.test(name)) throw new Error("mirrors must give owner/name for each project");
    this.tokens = gareth.store("tokens");
    this.mirrors = gareth.store("mirrors");
  }

  mirror(project: string): Mirror | undefined {
    return this.wanted.has(project) ? this.mirrors.get(`${project} ${this.wanted.get(project)}`) : undefined;
  }

  saveMirror(project: string, mirror: Mirror): void {
    this.mirrors.set(`${project} ${this.wanted.get(project)}`, mirror);
  }

  route(path: string): string {
    return `${this.gareth.siteUrl()}/plugins/${this.gareth.name}${path}`;
  }

  /** It follows pages, and waits out a rate limit. Octokit is loaded only here, so hooks never pay for it. */
  async client(token = this.tokens.get("")): Promise<Client> {
    if (!token)
      throw this.gareth.refusal("busy", "the site is not connected to GitHub", `open ${this.route("/connect")}`);
    const known = this.clients.get(token);
    if (known) return known;
    const [{ Octokit }, { paginateRest }, { throttling }] = await Promise.all([
      import("@octokit/core"),
      import("@octokit/plugin-paginate-rest"),
      import("@octokit/plugin-throttling"),
    ]);
    // A long wait is left to the caller's own retries, which outlast a restart.
    const retry = (seconds: number, _: unknown, __: unknown, count: number): boolean =>
      seconds <= 60 && count < RETRIES;
    const timed: typeof fetch = (url, init) => fetch(url, { ...init, signal: AbortSignal.timeout(PATIENCE_MS) });
    const client = new (Octokit.plugin(paginateRest, throttling))({
      auth: token,
      baseUrl: this.apiUrl,
      userAgent: "Gareth",
      request: { fetch: timed },
      throttle: { onRateLimit: retry, onSecondaryRateLimit: retry },
    });
    if (this.clients.size > 100) this.clients.clear();
    return this.clients.set(token, client).get(token)!;
  }

  /** Gives a repository one webhook with this address, whether or not it had it. */
  async ensureHook(
    client: Client,
    where: { owner: string; repo: string },
    hook: { url: string; secret: string; events: string[] },
  ): Promise<void> {
    const { url, secret, events } = hook;
    const hooks = await client.paginate("GET /repos/{owner}/{repo}/hooks", { ...where, per_page: 100 });
    const body = { ...where, events, active: true, config: { url, secret, content_type: "json" } };
    const known = hooks.find(({ config }) => config.url === url);
    if (known) await client.request("PATCH /repos/{owner}/{repo}/hooks/{hook_id}", { ...body, hook_id: known.id });
    else await client.request("POST /repos/{owner}/{repo}/hooks", body);
  }
}
