import { createHmac, timingSafeEqual } from "node:crypto";
import type { IncomingHttpHeaders } from "node:http";
import { hashSecret } from "../site/secrets.ts";

const ofFixedLength = (text: string): Buffer => Buffer.from(hashSecret(text));

function isSignatureOf(content: Buffer | string, secret: string, headers: IncomingHttpHeaders): boolean {
  const digest = createHmac("sha256", secret).update(content).digest("hex");
  const proofs = {
    "x-hub-signature-256": `sha256=${digest}`,
    "x-gareth-signature": `sha256=${digest}`,
    "x-forgejo-signature": digest,
    "x-gitea-signature": digest,
    "x-gogs-signature": digest,
    "x-gitlab-token": secret,
  };
  return Object.entries(proofs).some(([name, proof]) =>
    timingSafeEqual(ofFixedLength(String(headers[name])), ofFixedLength(proof)),
  );
}

/**
 * Whether a webhook proves the secret in GitHub's, Forgejo's, Gitea's or GitLab's way, or in Gareth's own. Of a form,
 * GitHub signs the whole body, and Gitea and Forgejo the JSON in its field `payload`.
 */
export function isSigned(secret: string, headers: IncomingHttpHeaders, body: Buffer): boolean {
  if (isSignatureOf(body, secret, headers)) return true;
  const isForm = headers["content-type"]?.startsWith("application/x-www-form-urlencoded");
  const payload = isForm ? new URLSearchParams(body.toString()).get("payload") : null;
  return payload !== null && isSignatureOf(payload, secret, headers);
}
