import { unescape } from "node:querystring";
import { SCOPES } from "../../access/scopes.ts";
import { type Application, Applications } from "../../auth/oauth/applications.ts";
import { ACCESS_SECONDS, type Grant, Grants, OAuthError, provesChallenge } from "../../auth/oauth/grants.ts";
import { claimsOf, idToken, publicJwk } from "../../auth/oauth/openid.ts";
import { type Exchange, type Route, route } from "../http/route.ts";

type Fields = Partial<Record<string, string>>;

function fieldsOf({ request, form }: Exchange): Fields {
  if (!request.headers["content-type"]?.includes("json")) return Object.fromEntries(form);
  try {
    return Object.fromEntries(
      Object.entries(JSON.parse(String(request.body)) as object).filter(([, value]) => typeof value === "string"),
    );
  } catch {
    throw new OAuthError("invalid_request", "the body is not a JSON object");
  }
}

/** In HTTP Basic, the id and the secret are each form-encoded first (RFC 6749, section 2.3.1). */
export function basicCredentials(header = ""): { id: string; secret: string } | undefined {
  const encoded = /^Basic +(\S+)/i.exec(header)?.[1];
  const [id, ...secret] = Buffer.from(encoded ?? "", "base64")
    .toString()
    .split(":");
  const decode = (text = ""): string => unescape(text.replaceAll("+", " "));
  return encoded ? { id: decode(id), secret: decode(secret.join(":")) } : undefined;
}

function authenticateClient(exchange: Exchange, fields: Fields): Application {
  const basic = basicCredentials(exchange.request.headers.authorization);
  const applications = new Applications(exchange.site.secrets);
  const application = applications.find(basic?.id || fields.client_id || "");
  const proven =
    application &&
    (!application.confidential || applications.hasSecret(application.id, basic?.secret || fields.client_secret || ""));
  if (!proven) throw new OAuthError("invalid_client", "the client id or its secret is wrong");
  return application;
}

function redeem(exchange: Exchange, fields: Fields): ReturnType<Grants["redeem"]> {
  const { id } = authenticateClient(exchange, fields);
  const grants = new Grants(exchange.site);
  const demand = (holds: boolean, otherwise: string): void => {
    if (!holds) throw new OAuthError("invalid_grant", otherwise);
  };
  const isOwn = (grant: Grant): void => demand(grant.application === id, "it was issued to another client");
  if (fields.grant_type === "refresh_token") return grants.redeem("refresh", fields.refresh_token ?? "", isOwn);
  if (fields.grant_type !== "authorization_code")
    throw new OAuthError("unsupported_grant_type", "use authorization_code or refresh_token");
  return grants.redeem("code", fields.code ?? "", (grant) => {
    isOwn(grant);
    const given = fields.redirect_uri;
    const same = given
      ? URL.canParse(given) && new URL(given).href === new URL(grant.redirectUri).href
      : !grant.redirectGiven;
    demand(same, "redirect_uri differs from the one in the authorization request");
    demand(provesChallenge(grant, fields.code_verifier), "code_verifier does not fit the code_challenge");
  });
}

async function token(exchange: Exchange): Promise<object> {
  const { site, reply, origin } = exchange;
  void reply.headers({ "cache-control": "no-store", pragma: "no-cache" });
  try {
    const { grant, access, refresh } = redeem(exchange, fieldsOf(exchange));
    const user = await site.user(grant.user);
    if (!user) throw new OAuthError("invalid_grant", "the account is disabled");
    const id_token = grant.scopes.includes("openid") ? await idToken(site, { issuer: origin, user, grant }) : undefined;
    const scope = grant.scopesDiffer ? grant.scopes.join(" ") : undefined;
    return {
      access_token: access,
      token_type: "bearer",
      expires_in: ACCESS_SECONDS,
      refresh_token: refresh,
      id_token,
      scope,
    };
  } catch (error) {
    if (!(error instanceof OAuthError)) throw error;
    const challenged = error.code === "invalid_client" && exchange.request.headers.authorization;
    void (challenged ? reply.code(401).header("www-authenticate", 'Basic realm="Gareth"') : reply.code(400));
    return { error: error.code, error_description: error.message };
  }
}

function configuration({ origin }: Exchange): object {
  return {
    issuer: origin,
    authorization_endpoint: `${origin}/login/oauth/authorize`,
    token_endpoint: `${origin}/login/oauth/access_token`,
    userinfo_endpoint: `${origin}/login/oauth/userinfo`,
    jwks_uri: `${origin}/login/oauth/keys`,
    response_types_supported: ["code"],
    grant_types_supported: ["authorization_code", "refresh_token"],
    subject_types_supported: ["public"],
    id_token_signing_alg_values_supported: ["RS256"],
    token_endpoint_auth_methods_supported: ["client_secret_basic", "client_secret_post", "none"],
    code_challenge_methods_supported: ["S256", "plain"],
    scopes_supported: [...SCOPES.keys()],
    claims_supported: ["sub", "name", "preferred_username", "email", "email_verified", "groups", "auth_time"],
    prompt_values_supported: ["none", "login", "consent", "select_account"],
    request_uri_parameter_supported: false,
  };
}

const userinfo = ({ user }: Exchange): object => claimsOf(user, user.limited?.scopes);

export const TOKEN_ROUTES: Route[] = [
  route("GET", "/.well-known/openid-configuration", "none", configuration),
  route("GET", "/login/oauth/keys", "none", async ({ site }) => ({ keys: [await publicJwk(site)] })),
  route("POST", "/login/oauth/access_token", { right: "none", crossSite: true, anonymous: true }, token),
  route("GET", "/login/oauth/userinfo", { right: "signed-in", scope: "any" }, userinfo),
  route("POST", "/login/oauth/userinfo", { right: "signed-in", scope: "any" }, userinfo),
];
