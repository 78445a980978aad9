import type { Octokit } from "@octokit/core";
import type { PaginateInterface } from "@octokit/plugin-paginate-rest";
import type { OutsideIdentity, PluginContext, PluginStore, SshKeyPair } from "../interface.ts";
import { SITE, Tokens } from "./tokens.ts";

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

/** Whether a failure would hit any request: GitHub is down or out of reach, or takes the token no longer. */
export const isOutage = (error: unknown): boolean => statusOf(error) === 401 || (statusOf(error) ?? 0) >= 500;

/** For `catch`: these answers of GitHub's count as none. A 403 that is a rate limit never does. */
export const ignoring =
  (...statuses: number[]) =>
  (error: unknown): undefined => {
    if (!statuses.includes(statusOf(error) ?? 0) || /rate limit/i.test(String(error))) throw error;
    return undefined;
  };

/** The plugin's options and stores, and its way to GitHub. */
export class GitHubClient {
  readonly webUrl: string;
  readonly apiUrl: string;
  /** `owner/name` on GitHub, by project. */
  readonly wanted: Map<string, string>;
  readonly tokens: Tokens;
  private readonly mirrors: PluginStore<Mirror>;
  private readonly reviews: PluginStore<number>;
  private readonly clients = new Map<string, Client>();

  constructor(readonly gareth: PluginContext) {
    const { options } = gareth;
    this.webUrl = options.text("webUrl", "https://github.com").replace(/\/$/, "");
    this.apiUrl = options.text("apiUrl", "https://api.github.com").replace(/\/$/, "");
    this.wanted = new Map(Object.entries(options.raw("mirrors") ?? {}));
    for (const name of this.wanted.values())
      if (!/^[\w-]+\/[\w.-]+$/.test(name)) throw new Error("mirrors must give owner/name for each project");
    this.tokens = new Tokens(gareth, this.webUrl);
    this.mirrors = gareth.store("mirrors");
    this.reviews = gareth.store("reviews");
  }

  mirror(project: string): Mirror | undefined {
    return this.wanted.has(project) ? this.mirrors.get(`${project} ${this.wanted.get(project)}`) : undefined;
  }

  saveMirror(project: string, mirror: Mirror): void {
    this.mirrors.set(`${project} ${this.wanted.get(project)}`, mirror);
  }

  /** A mirror's repository, as the API names it. */
  where(project: string): { owner: string; repo: string } {
    const { owner, repo } = this.mirror(project)!;
    return { owner, repo };
  }

  /** The key of something on a project's mirror. It changes when the project gets another mirror. */
  keyOf(project: string, thing: string | number): string {
    return `${project} ${this.wanted.get(project)} ${thing}`;
  }

  /** The review that a pull request became. */
  reviewOf(project: string, pull: number): number | undefined {
    return this.reviews.get(this.keyOf(project, pull));
  }

  saveReviewOf(project: string, pull: number, review: number): void {
    this.reviews.set(this.keyOf(project, pull), review);
  }

  /** For `catch`: what the site refuses for good is logged and left out. */
  readonly skip = (error: unknown): void => {
    if (!this.gareth.isFinal(error)) throw error;
    this.gareth.log.error("GitHub refused a request", { error });
  };

  route(path: string): string {
    return `${this.gareth.siteUrl()}/plugins/${this.gareth.name}${path}`;
  }

  get isConnected(): boolean {
    return this.tokens.peek(SITE) !== undefined;
  }

  /** A client with the token of the site, or of a user on GitHub. */
  async client(holder = SITE): Promise<Client> {
    if (!this.tokens.peek(holder))
      throw this.gareth.refusal("busy", "the site is not connected to GitHub", `open ${this.route("/connect")}`);
    const known = this.clients.get(holder);
    if (known) return known;
    const client = await this.clientWith((refused) => this.tokens.current(holder, refused));
    if (this.clients.size > 100) this.clients.clear();
    this.clients.set(holder, client);
    return client;
  }

  /**
   * It follows pages, waits out a rate limit, and asks for another token when GitHub refuses one. Octokit is loaded only
   * here, so hooks never pay for it.
   */
  async clientWith(tokenFor: (refused?: string) => Promise<string | undefined>): Promise<Client> {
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
      baseUrl: this.apiUrl,
      userAgent: "Gareth",
      request: { fetch: timed },
      throttle: { onRateLimit: retry, onSecondaryRateLimit: retry },
    });
    client.hook.wrap("request", async (request, options) => {
      const send = async (token: string | undefined): Promise<Awaited<ReturnType<typeof request>>> => {
        options.headers.authorization = `token ${token}`;
        return request(options);
      };
      const token = await tokenFor();
      return send(token).catch(async (error: unknown) => {
        const next = statusOf(error) === 401 ? await tokenFor(token) : token;
        if (next === token) throw error;
        return send(next);
      });
    });
    return client;
  }

  /** Gives a repository one webhook with this address. With `keep`, one that it has is left as it is. */
  async ensureHook(
    client: Client,
    where: { owner: string; repo: string },
    hook: { url: string; secret: string; events: string[]; keep?: boolean },
  ): Promise<void> {
    const { url, secret, events, keep } = hook;
    const hooks = await client.paginate("GET /repos/{owner}/{repo}/hooks", { ...where, per_page: 100 });
    const body = { ...where, events, active: true, config: { url, secret, content_type: "json" } };
    const known = hooks.find(({ config }) => config.url === url);
    if (!known) await client.request("POST /repos/{owner}/{repo}/hooks", body);
    else if (!keep) await client.request("PATCH /repos/{owner}/{repo}/hooks/{hook_id}", { ...body, hook_id: known.id });
  }
}
