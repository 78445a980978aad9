import { randomBytes } from "node:crypto";
import type { OutsideIdentity } from "../interface.ts";
import { type GitHubClient, identityOf } from "./client.ts";
import { accessOf, SITE, type Token } from "./tokens.ts";

const SITE_SCOPE = "repo admin:repo_hook";
const CONNECT_MINUTES = 10;

/** Signing in with GitHub, and connecting the site to it. `granted` hears of each new token. */
export function addOAuth(github: GitHubClient, granted: Record<"site" | "user", () => void>): void {
  const { gareth } = github;
  const id = gareth.options.text("clientId");
  const userScope = `read:user user:email${gareth.options.flag("subscribe", true) ? " write:repo_hook" : ""}`;
  const connecting = gareth.store<{ state: string; until: number }>("connecting");

  function begin(callback: string, scope: string): { url: string; kept: string } {
    const state = randomBytes(24).toString("hex");
    const query = new URLSearchParams({ client_id: id, redirect_uri: callback, scope, state });
    return { url: `${github.webUrl}/login/oauth/authorize?${query}`, kept: state };
  }

  async function tokenFrom(url: URL, state: string | undefined): Promise<Token> {
    const code = url.searchParams.get("code");
    if (!state || url.searchParams.get("state") !== state)
      throw gareth.refusal("forbidden", "this answer from GitHub belongs to another attempt", "start again");
    if (!code) throw gareth.refusal("forbidden", "GitHub did not give access", "start again, and authorise it");
    return github.tokens.exchange({ code, redirect_uri: url.origin + url.pathname });
  }

  async function finish(url: URL, state: string): Promise<OutsideIdentity> {
    const token = await tokenFrom(url, state);
    const client = await github.clientWith(async () => accessOf(token));
    const { data: user } = await client.request("GET /user");
    const emails = await client.paginate("GET /user/emails");
    // The account may not exist yet, so its token waits under GitHub's id.
    github.tokens.keep(String(user.id), token);
    granted.user();
    const verifiedEmail = emails.find(({ primary, verified }) => primary && verified)?.email;
    return { ...identityOf(user), name: user.name ?? undefined, verifiedEmail };
  }

  gareth.addSignInSource({
    label: "GitHub",
    redirect: { start: async (callback) => begin(callback, userScope), finish },
  });
  gareth.addRoute({
    method: "GET",
    path: "/connect",
    right: "administer",
    handle: async ({ caller }) => {
      const { url, kept } = begin(github.route("/connected"), SITE_SCOPE);
      connecting.set(caller.actor!.user, { state: kept, until: Date.now() + CONNECT_MINUTES * 60_000 });
      return { redirect: url };
    },
  });
  gareth.addRoute({
    method: "GET",
    path: "/connected",
    right: "administer",
    handle: async ({ caller, url }) => {
      const attempt = connecting.get(caller.actor!.user);
      connecting.delete(caller.actor!.user);
      github.tokens.keep(SITE, await tokenFrom(url, attempt && attempt.until > Date.now() ? attempt.state : undefined));
      granted.site();
      return { redirect: "/" };
    },
  });
}
