import type { FastifyReply } from "fastify";
import { Ask, Items } from "../../../web/parts/manage.tsx";
import { GIT_SCOPE, SCOPES } from "../../access/scopes.ts";
import { allowsRedirect, type Application, Applications, SITE_OWNER } from "../../auth/oauth/applications.ts";
import { type Grant, Grants, OAuthError } from "../../auth/oauth/grants.ts";
import { Refusal } from "../../refusal.ts";
import { narrowPage } from "../http/forms.tsx";
import { requireOwnPage } from "../http/admission.ts";
import { letFormsLeave } from "../http/render.tsx";
import { requireSession } from "../accounts/settings.tsx";
import { type Exchange, type Route, route } from "../http/route.ts";
import { acceptableSession, promptOf, signInPath } from "./prompt.ts";

const PATH = "/login/oauth/authorize";

/** Until the application and its address are known to belong together, an error must not be sent there. */
function clientOf(exchange: Exchange): { application: Application; redirectUri: string } {
  const application = new Applications(exchange.site.secrets).find(exchange.text("client_id") ?? "");
  if (!application)
    throw new Refusal("invalid-request", "the application is not registered here", "check its client_id");
  const redirectUri = exchange.text("redirect_uri") ?? application.redirectUris[0]!;
  if (allowsRedirect(application, redirectUri)) return { application, redirectUri };
  throw new Refusal(
    "invalid-request",
    `${application.name} has not registered that redirect_uri`,
    "add it in the application's settings",
  );
}

/** OpenID Connect has a provider pass over the scopes that it does not know. Plain OAuth has it refuse them. */
function scopesOf(exchange: Exchange, { forGit }: Application): Pick<Grant, "scopes" | "scopesDiffer"> {
  const words = new Set(exchange.text("scope")?.split(/[\s,]+/));
  const asked = [...words].filter((scope) => scope && scope !== "offline_access");
  const unknown = asked.find((scope) => !SCOPES.has(scope));
  if (unknown && !words.has("openid")) throw new OAuthError("invalid_scope", `there is no scope ${unknown}`);
  // Anyone can use a credential helper's client id, so it gets git access whatever it asks for, and no more.
  if (forGit) return { scopes: [GIT_SCOPE] };
  return { scopes: asked.filter((scope) => SCOPES.has(scope)), scopesDiffer: unknown !== undefined };
}

function requestOf(
  exchange: Exchange,
  application: Application,
): Pick<Grant, "scopes" | "scopesDiffer" | "challenge" | "nonce"> {
  if (exchange.text("response_type") !== "code")
    throw new OAuthError("unsupported_response_type", "only the authorization code grant is supported");
  for (const name of ["request", "request_uri"])
    if (exchange.text(name)) throw new OAuthError(`${name}_not_supported`, "send the parameters in the query");
  const scopes = scopesOf(exchange, application);
  const value = exchange.text("code_challenge");
  const method = exchange.text("code_challenge_method") ?? "plain";
  if (method !== "plain" && method !== "S256")
    throw new OAuthError("invalid_request", "code_challenge_method must be S256 or plain");
  if (!value && !application.confidential) throw new OAuthError("invalid_request", "a public client must use PKCE");
  return { ...scopes, challenge: value ? { value, method } : undefined, nonce: exchange.text("nonce") };
}

function consentPage(
  exchange: Exchange,
  { name, owner }: Application,
  redirectUri: string,
  scopes: string[],
): Promise<FastifyReply> {
  const { host } = new URL(redirectUri);
  letFormsLeave(exchange);
  const describe = (scope: string): string =>
    SCOPES.get(scope)?.[0] ?? "Fetch and push with git as you can, and nothing else";
  const items = scopes.map((scope) => ({ text: describe(scope), detail: scope }));
  const about = `It was registered by ${owner === SITE_OWNER ? "this site" : owner}. You will be sent to ${host || redirectUri}.`;
  return narrowPage(exchange, `Authorise ${name}?`, [
    <Items
      title={`As ${exchange.user.actor.user}, it could`}
      items={items}
      none="Know your name and address, and read what is public."
    />,
    <Ask action={exchange.pathWith({})} about={about} label="Authorise" other={{ label: "Cancel", name: "deny" }} />,
  ]);
}

/** `public-only` takes away, so to leave it out is to ask for more. */
function isWithin(asked: string[], granted: string[]): boolean {
  const keepsLimit = asked.includes("public-only") || !granted.includes("public-only");
  return keepsLimit && asked.every((scope) => granted.includes(scope));
}

/** The consent page posts back to its own address, so both steps check the same request. */
async function authorize(exchange: Exchange): Promise<FastifyReply> {
  if (exchange.caller.actor) requireSession(exchange);
  const { application, redirectUri } = clientOf(exchange);
  const answer = (fields: Record<string, string>): FastifyReply => {
    const url = new URL(redirectUri);
    for (const [name, value] of Object.entries({ ...fields, state: exchange.text("state") }))
      if (value) url.searchParams.set(name, value);
    return exchange.reply.redirect(url.href, 303);
  };
  try {
    const request = requestOf(exchange, application);
    const prompt = promptOf(exchange);
    const session = acceptableSession(exchange, prompt);
    if (!session && prompt.isSilent) throw new OAuthError("login_required", "the user must sign in");
    if (!session) return exchange.reply.redirect(signInPath(exchange), 303);
    const { user } = session;
    const grants = new Grants(exchange.site);
    const covers = ({ scopes }: Grant): boolean => isWithin(request.scopes, scopes);
    // A public client cannot prove who it is, so it is asked about every time.
    const agreed = application.confidential && grants.find({ user, application: application.id }).some(covers);
    if (!agreed && prompt.isSilent) throw new OAuthError("consent_required", "the user must agree");
    if (exchange.request.method !== "POST" && (!agreed || prompt.asksConsent))
      return consentPage(exchange, application, redirectUri, request.scopes);
    if (exchange.field("deny")) throw new OAuthError("access_denied", "the user said no");
    return answer({
      code: grants.create({
        ...request,
        application: application.id,
        user,
        redirectUri,
        redirectGiven: !!exchange.text("redirect_uri"),
        authTime: Math.floor(session.created / 1000) || undefined,
      }),
    });
  } catch (error) {
    if (error instanceof OAuthError) return answer({ error: error.code, error_description: error.message });
    throw error;
  }
}

/** An application may send its request as a form. That grants nothing: the browser is sent on to ask in the usual way. */
async function authorizeByPost(exchange: Exchange): Promise<FastifyReply> {
  if (!exchange.text("client_id") && exchange.form.has("client_id"))
    return exchange.reply.redirect(`${PATH}?${exchange.form}`, 303);
  requireOwnPage(exchange, {});
  return authorize(exchange);
}

export const AUTHORIZE_ROUTES: Route[] = [
  route("GET", PATH, "none", authorize),
  route("POST", PATH, { right: "none", crossSite: true }, authorizeByPost),
];
