import type { ClientAuth, ServerMetadata } from "openid-client";

/** The two ways in which a client can show its secret to a token endpoint (RFC 6749, section 2.3.1). */
type Method = "client_secret_basic" | "client_secret_post";

const OTHER: Record<Method, Method> = {
  client_secret_basic: "client_secret_post",
  client_secret_post: "client_secret_basic",
};

/** Services word this in many ways. Only `invalid_grant` surely means that they knew the client. */
function mayBeClientRefusal(error: unknown): boolean {
  const { status, error: code, cause } = error as { status?: number; error?: string; cause?: { status?: number } };
  return [400, 401, 403].includes(status ?? cause?.status ?? 0) && code !== "invalid_grant";
}

/**
 * Shows the secret in the way that a service takes. Discovery says what the service can do, but not how this client
 * was registered, so a refusal is followed by one try in the other way, and the way that worked is kept.
 */
export class ClientSecret {
  private working: Method | undefined;

  constructor(
    private readonly id: string,
    private readonly secret: string,
  ) {}

  async use<T>(service: ServerMetadata, request: (authenticate: ClientAuth) => Promise<T>): Promise<T> {
    const first = this.working ?? this.likelyFor(service);
    const attempt = async (method: Method): Promise<T> => {
      const result = await request(this.by(method));
      this.working = method;
      return result;
    };
    try {
      return await attempt(first);
    } catch (error) {
      if (!this.secret || !mayBeClientRefusal(error)) throw error;
      return attempt(OTHER[first]);
    }
  }

  /** An OpenID service that names no method takes HTTP Basic. A plain OAuth2 one, which has no keys, mostly a form. */
  private likelyFor({ token_endpoint_auth_methods_supported: methods, jwks_uri: keys }: ServerMetadata): Method {
    const takesForm = methods?.includes("client_secret_post") ?? !keys;
    return takesForm ? "client_secret_post" : "client_secret_basic";
  }

  private by(method: Method): ClientAuth {
    return (_service, _client, form, headers) => {
      if (this.secret && method === "client_secret_basic") {
        // This leaves - _ and . as they are, which also suits the services that forget to decode.
        const pair = `${encodeURIComponent(this.id)}:${encodeURIComponent(this.secret)}`;
        headers.set("authorization", `Basic ${btoa(pair)}`);
        return;
      }
      form.set("client_id", this.id);
      if (this.secret) form.set("client_secret", this.secret);
    };
  }
}
