import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import { join } from "node:path";
import { createGunzip } from "node:zlib";
import { ENV } from "./programs.ts";

/**
 * Serves the repositories in a folder by smart HTTP with nothing but git behind it. With `password`, pushes must
 * sign in, and with `secret` fetches too.
 */
export async function plainGitServer(root, { password = undefined, secret = false } = {}) {
  const server = createServer((request, response) => {
    const [, repo, advertise, service] =
      /^\/([\w./-]+\.git)\/(info\/refs\?service=)?git-(upload-pack|receive-pack)$/.exec(request.url) ?? [];
    if (!repo) return response.writeHead(404).end();
    const given = Buffer.from(request.headers.authorization?.slice(6) ?? "", "base64")
      .toString()
      .split(":")[1];
    if (password && given !== password && (secret || service === "receive-pack"))
      return response.writeHead(401, { "www-authenticate": 'Basic realm="git"' }).end();
    const protocol = request.headers["git-protocol"];
    const args = [service, "--stateless-rpc", ...(advertise ? ["--advertise-refs"] : []), join(root, repo)];
    const child = spawn("git", args, { env: { ...ENV, GIT_PROTOCOL: protocol }, stdio: ["pipe", "pipe", "ignore"] });
    response.setHeader("content-type", `application/x-git-${service}-${advertise ? "advertisement" : "result"}`);
    const greeting = `# service=git-${service}\n`;
    if (advertise && !(protocol && service === "upload-pack"))
      response.write(`${(greeting.length + 4).toString(16).padStart(4, "0")}${greeting}0000`);
    (request.headers["content-encoding"] ? request.pipe(createGunzip()) : request).pipe(
      child.stdin.on("error", () => undefined),
    );
    return child.stdout.pipe(response);
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    stop: () => {
      server.closeAllConnections();
      return server.close();
    },
  };
}
