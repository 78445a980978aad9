import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { createServer } from "node:tls";
import { run } from "./programs.ts";

/** A self-signed certificate that is good for the name localhost, and for no address. */
export async function localCertificate(dir) {
  const keyFile = join(dir, "key.pem");
  const certFile = join(dir, "cert.pem");
  const subject = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"];
  const key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-keyout", keyFile];
  await run("openssl", ["req", "-x509", "-days", "2", ...key, ...subject, "-out", certFile]);
  return { keyFile, certFile, key: readFileSync(keyFile), cert: readFileSync(certFile) };
}

/** Ends TLS in front of a port. Like a server of several names, it answers only clients that say which they want. */
export async function secured(certificate, port) {
  const server = createServer(certificate, (near) => {
    if (near.servername !== "localhost") return void near.destroy();
    const far = connect(port, "127.0.0.1").on("error", () => near.destroy());
    near.on("close", () => far.destroy());
    near.on("error", () => far.destroy());
    near.pipe(far).pipe(near);
  }).unref();
  await once(server.listen(0, "127.0.0.1"), "listening");
  return server.address().port;
}
