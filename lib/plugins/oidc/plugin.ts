import type * as OpenId from "openid-client";
import type { OutsideIdentity, PluginContext, PluginOptions } from "../interface.ts";
import { ClientSecret } from "./client-secret.ts";

type Claims = Record<string, unknown>;

/** GitHub speaks OAuth2 without OpenID Connect. The two addresses differ on GitHub Enterprise Server. */
function presetOf(options: PluginOptions): Record<string, string> {
  const preset = options.text("preset", "");
  if (preset === "") return {};
  if (preset !== "github") throw new Error(`there is no preset "${preset}"; there is github`);
  const web = options.text("webUrl", "https://github.com");
  const api = options.text("apiUrl", "https://api.github.com");
  const urls = {
    authorizeUrl: `${web}/login/oauth/authorize`,
    tokenUrl: `${web}/login/oauth/access_token`,
    userUrl: `${api}/user`,
    emailsUrl: `${api}/user/emails`,
  };
  return {
    ...urls,
    issuer: `${web}/login/oauth`,
    label: "GitHub",
    scope: "read:user user:email",
    idClaim: "id",
    userClaim: "login",
  };
}

/** Some services send the flag as a string. It vouches only for the address that came with it. */
function verifiedEmailIn({ email, email_verified: isVerified }: Claims): string | undefined {
  return typeof email === "string" && String(isVerified).toLowerCase() === "true" ? email : undefined;
}

/** Signs in through an OpenID Connect service found by its issuer, or any OAuth2 service given by its addresses. */
export default function oidc({ options, ...context }: PluginContext): void {
  const preset = presetOf(options);
  const setting = (key: string, fallback?: string): string => options.text(key, preset[key] ?? fallback);
  const clientId = setting("clientId");
  const secret = setting("clientSecret", "");
  const authorizeUrl = setting("authorizeUrl", "");
  const issuer = setting("issuer", authorizeUrl ? new URL(authorizeUrl).origin : undefined);

  const clientSecret = new ClientSecret(clientId, secret);
  // The operator chose these addresses, plain http included.
  const isPlainHttp = issuer.startsWith("http:");

  async function describeService(client: typeof OpenId): Promise<OpenId.ServerMetadata> {
    if (authorizeUrl) return { issuer, authorization_endpoint: authorizeUrl, token_endpoint: setting("tokenUrl") };
    const execute = isPlainHttp ? [client.allowInsecureRequests] : [];
    const found = await client.discovery(new URL(issuer), clientId, undefined, undefined, { execute });
    return found.serverMetadata();
  }

  function configure(
    client: typeof OpenId,
    service: OpenId.ServerMetadata,
    authenticate?: OpenId.ClientAuth,
  ): OpenId.Configuration {
    const config = new client.Configuration(service, clientId, undefined, authenticate);
    if (isPlainHttp) client.allowInsecureRequests(config);
    return config;
  }

  async function finish(url: URL, kept: string): Promise<OutsideIdentity> {
    const client = await import("openid-client");
    const service = await describeService(client);
    const config = configure(client, service);
    const [expectedState, pkceCodeVerifier, nonce] = kept.split(".");
    const checks = { expectedState, pkceCodeVerifier, expectedNonce: authorizeUrl ? undefined : nonce };
    const tokens = await clientSecret.use(service, (authenticate) =>
      client.authorizationCodeGrant(configure(client, service, authenticate), url, checks),
    );
    const read = async <T>(address: string): Promise<T> => {
      const response = await client.fetchProtectedResource(config, tokens.access_token, new URL(address), "GET");
      if (!response.ok) throw new Error(`${address} answered ${response.status}`);
      return (await response.json()) as T;
    };
    const signed = tokens.claims();
    const asked: Claims =
      signed && service.userinfo_endpoint ? await client.fetchUserInfo(config, tokens.access_token, signed.sub) : {};
    const statements: Claims[] = authorizeUrl ? [await read(setting("userUrl"))] : [signed ?? {}, asked];
    const claims = Object.assign({}, ...statements) as Claims;
    const text = (name: string): string | undefined =>
      ["string", "number"].includes(typeof claims[name]) ? String(claims[name]) : undefined;
    const id = text(setting("idClaim", "sub"));
    if (!id) throw new Error("it did not say who you are");
    const emails = setting("emailsUrl", "")
      ? await read<{ email: string; primary: boolean; verified: boolean }[]>(setting("emailsUrl"))
      : [];
    const latestWord = statements.findLast((each) => each.email_verified !== undefined) ?? {};
    const verifiedEmail =
      verifiedEmailIn(latestWord) ?? emails.find(({ primary, verified }) => primary && verified)?.email;
    // Some services give a lone group as a string.
    const groups = [claims.groups ?? []].flat().map(String);
    return {
      id,
      user: text(setting("userClaim", "preferred_username")) ?? verifiedEmail?.split("@")[0] ?? "user",
      name: text("name"),
      verifiedEmail,
      groups,
    };
  }

  async function start(callback: string, { again = false } = {}): Promise<{ url: string; kept: string }> {
    const client = await import("openid-client");
    const config = configure(client, await describeService(client));
    const state = client.randomState();
    const verifier = client.randomPKCECodeVerifier();
    const nonce = client.randomNonce();
    const pkce = { code_challenge: await client.calculatePKCECodeChallenge(verifier), code_challenge_method: "S256" };
    const url = client.buildAuthorizationUrl(config, {
      redirect_uri: callback,
      scope: setting("scope", "openid profile email"),
      state,
      nonce,
      ...pkce,
      ...(again && !authorizeUrl && { prompt: "login" }),
    });
    return { url: url.href, kept: [state, verifier, nonce].join(".") };
  }

  context.addSignInSource({
    label: setting("label", context.name),
    sameNames: options.flag("sameNames"),
    redirect: { start, finish },
  });
  context.addGroupType(async ({ user }, group) => context.linkOf(user)?.groups.includes(group) ?? false);
}
