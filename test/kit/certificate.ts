import { readFileSync } from "node:fs";
import { join } from "node:path";
import { run } from "./programs.ts";

/** A self-signed certificate that is good for the name localhost, and for no address. */
export async function localCertificate(dir) {
  const [keyFile, certFile] = [join(dir, "key.pem"), join(dir, "cert.pem")];
  const subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"];
  const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", keyFile];
  await run("openssl", ["req", "-x509", "-days", "2", ...key, ...subject, "-out", certFile]);
  return { keyFile, certFile, key: readFileSync(keyFile), cert: readFileSync(certFile) };
}
