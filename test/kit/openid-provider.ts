import { generateKeyPair, SignJWT } from "jose";
import { standIn } from "./stand-in.ts";

/**
 * An OpenID provider, written from OpenID Connect Core and Discovery. It signs in whoever `claims` describes, takes the
 * client's secret only as `takes` says, and names `announced` in its discovery document.
 */
export async function openIdStandIn({ clientId, secret }) {
  const { privateKey } = await generateKeyPair("RS256");
  const provider = { claims: {}, takes: "client_secret_basic", announced: undefined, asked: undefined };
  const isClient = ({ headers, body }) =>
    provider.takes === "client_secret_basic"
      ? headers.authorization === `Basic ${btoa(`${clientId}:${encodeURIComponent(secret)}`)}` && !body.client_secret
      : body.client_secret === secret && !headers.authorization;
  const server = await standIn({
    "GET /.well-known/openid-configuration": ({ url: { origin } }) => [
      200,
      {
        issuer: origin,
        authorization_endpoint: `${origin}/authorize`,
        token_endpoint: `${origin}/token`,
        jwks_uri: `${origin}/keys`,
        token_endpoint_auth_methods_supported: provider.announced,
      },
    ],
    "GET /authorize": ({ url: { searchParams: query } }) => {
      provider.asked = query;
      return [302, {}, { location: `${query.get("redirect_uri")}?code=abc&state=${query.get("state")}` }];
    },
    "POST /token": async (request) => {
      if (!isClient(request)) return [401, { error: "invalid_client" }, { "www-authenticate": 'Basic realm="id"' }];
      const id_token = await new SignJWT({ ...provider.claims, nonce: provider.asked.get("nonce") })
        .setProtectedHeader({ alg: "RS256" })
        .setIssuer(request.url.origin)
        .setAudience(clientId)
        .setIssuedAt()
        .setExpirationTime("1h")
        .sign(privateKey);
      return [200, { access_token: "token", token_type: "Bearer", id_token }];
    },
  });
  return Object.assign(provider, server);
}
