// Signs with the key and the programs that git itself would use here.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { messageOf, Refusal } from "../refusal.ts";
import { runGit } from "./process.ts";

const SETUP = "for an SSH key: git config gpg.format ssh && git config user.signingKey ~/.ssh/id_ed25519.pub";

async function setting(name: string): Promise<string | undefined> {
  return (await runGit(["config", "--get", name], { allow: "any" })).stdout.toString().trim() || undefined;
}

/** It may ask for a passphrase or a touch on the terminal. */
async function output(program: string, args: string[], input = ""): Promise<string> {
  const child = spawn(program, args);
  child.stdin.on("error", () => undefined).end(input);
  const ended = Promise.all([text(child.stdout), text(child.stderr), once(child, "close")]);
  const [stdout, stderr, [status]] = await ended.catch((error: unknown) => {
    throw new Refusal("failed", `${program} could not be started: ${messageOf(error)}`, SETUP);
  });
  if (status !== 0) throw new Refusal("failed", `${program} could not sign: ${stderr.trim()}`, SETUP);
  return stdout.replaceAll("\r", "");
}

async function signWithSsh(payload: string, configured: string | undefined): Promise<string> {
  const command = await setting("gpg.ssh.defaultKeyCommand");
  const key = configured ?? (command && (await output("sh", ["-c", command])).split("\n")[0]);
  if (!key) throw new Refusal("not-found", "git has no user.signingKey here", SETUP);
  const program = (await setting("gpg.ssh.program")) ?? "ssh-keygen";
  const folder = mkdtempSync(join(tmpdir(), "gareth-sign-"));
  try {
    // A key that is given in place of a path is one that the agent holds.
    const isLiteral = /^(key::|ssh-)/.test(key);
    const keyFile = isLiteral ? join(folder, "key.pub") : key.replace(/^~(?=\/)/, homedir());
    if (isLiteral) writeFileSync(keyFile, key.replace(/^key::/, ""));
    const file = join(folder, "certificate");
    writeFileSync(file, payload);
    await output(program, ["-Y", "sign", "-n", "git", "-f", keyFile, file]);
    return readFileSync(`${file}.sig`, "utf8").replaceAll("\r", "");
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export async function hasSigningKey(): Promise<boolean> {
  return ((await setting("user.signingKey")) ?? (await setting("gpg.ssh.defaultKeyCommand"))) !== undefined;
}

/** Returns the armoured signature. */
export async function signAsGitWould(payload: string): Promise<string> {
  const [format = "openpgp", key] = await Promise.all([setting("gpg.format"), setting("user.signingKey")]);
  if (format === "ssh") return signWithSsh(payload, key);
  if (format !== "openpgp") throw new Refusal("unsupported", `gpg.format is ${format}, not ssh or openpgp`, SETUP);
  const program = (await setting("gpg.openpgp.program")) ?? (await setting("gpg.program")) ?? "gpg";
  const committer = (await runGit(["var", "GIT_COMMITTER_IDENT"], { allow: "any" })).stdout.toString();
  return output(program, ["--status-fd=2", "-bsau", key ?? committer.replace(/>.*/s, ">")], payload);
}
