import { createHmac, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { hashSecret } from "../site/secrets.ts";

/** Whether a webhook proves the secret in GitHub's, Forgejo's, Gitea's or GitLab's way, or in Gareth's own. */
export function isSigned(secret: string, headers: IncomingHttpHeaders, body: Buffer): boolean {
  const digest = createHmac("sha256", secret).update(body).digest("hex");
  const proofs = {
    "x-hub-signature-256": `sha256=${digest}`,
    "x-gareth-signature": `sha256=${digest}`,
    "x-forgejo-signature": digest,
    "x-gitea-signature": digest,
    "x-gitlab-token": secret,
  };
  const fixed = (text: string): Buffer => Buffer.from(hashSecret(text));
  return Object.entries(proofs).some(([name, proof]) => timingSafeEqual(fixed(String(headers[name])), fixed(proof)));
}
