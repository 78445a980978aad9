import type { PluginContext, PluginStore } from "../interface.ts";

/** The holder of the site's own token. Any other is the id of a user on GitHub. */
export const SITE = "";

const PATIENCE_MS = 20_000;
const EARLY_MS = 60_000;

/** An app can be set to give tokens that end after eight hours, each with one that gets the next. */
interface ExpiringToken {
  access: string;
  refresh: string;
  /** Milliseconds since 1970. */
  expires: number;
}

export type Token = string | ExpiringToken;

export const accessOf = (token: Token): string => (typeof token === "string" ? token : token.access);

/** The tokens that GitHub has given to the site and its users, kept fresh. */
export class Tokens {
  private readonly app: { client_id: string; client_secret: string };
  private readonly stored: PluginStore<Token>;
  /** A refresh token works once, so everyone who needs a new token waits for the same request. */
  private readonly refreshing = new Map<string, Promise<string>>();

  constructor(
    private readonly gareth: PluginContext,
    private readonly webUrl: string,
  ) {
    this.app = { client_id: gareth.options.text("clientId"), client_secret: gareth.options.text("clientSecret") };
    this.stored = gareth.store("tokens");
  }

  /** As it is stored, even if it has ended. */
  peek(holder: string): string | undefined {
    const token = this.stored.get(holder);
    return token && accessOf(token);
  }

  keep(holder: string, token: Token): void {
    this.stored.set(holder, token);
  }

  /** The holder's token, refreshed first if it is about to end or is the one that GitHub has just `refused`. */
  async current(holder: string, refused?: string): Promise<string | undefined> {
    const token = this.stored.get(holder);
    if (typeof token !== "object") return token;
    if (token.access !== refused && token.expires > Date.now() + EARLY_MS) return token.access;
    const request =
      this.refreshing.get(holder) ?? this.refresh(holder, token).finally(() => this.refreshing.delete(holder));
    this.refreshing.set(holder, request);
    return request;
  }

  /** Trades a code or a refresh token. GitHub answers a refusal with 200 too. */
  async exchange(fields: Record<string, string>): Promise<Token> {
    const answer = await fetch(`${this.webUrl}/login/oauth/access_token`, {
      method: "POST",
      headers: { accept: "application/json" },
      body: new URLSearchParams({ ...this.app, ...fields }),
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    if (answer.status >= 500) throw this.gareth.refusal("busy", `GitHub answered ${answer.status}`, "try again");
    const given = (await answer.json()) as {
      access_token?: string;
      refresh_token?: string;
      expires_in?: number;
      error?: string;
    };
    const { access_token: access, refresh_token: refresh, expires_in: seconds } = given;
    if (!access)
      throw this.gareth.refusal("forbidden", `GitHub gave no token: ${given.error}`, "check clientId and clientSecret");
    return refresh && seconds ? { access, refresh, expires: Date.now() + seconds * 1000 } : access;
  }

  private async refresh(holder: string, old: ExpiringToken): Promise<string> {
    const token = await this.exchange({ grant_type: "refresh_token", refresh_token: old.refresh }).catch(
      (error: unknown) => {
        // To callers it is the same as an API that refuses the token, or is down.
        throw Object.assign(new Error((error as Error).message), { status: this.gareth.isFinal(error) ? 401 : 503 });
      },
    );
    // Someone may have connected anew meanwhile.
    if (this.peek(holder) === old.access) this.keep(holder, token);
    return accessOf(token);
  }
}
