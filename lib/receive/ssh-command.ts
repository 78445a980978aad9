import { pipeline, type Readable, type Writable } from "node:stream";
import type { Caller } from "../access/caller.ts";
import { LFS_ADVICE } from "../git/lfs.ts";
import { startService } from "../git/services.ts";
import { Refusal } from "../refusal.ts";
import type { Site } from "../site/site.ts";
import { ChangeRefs } from "./change-refs.ts";
import { addingHaves, havesOf } from "./haves.ts";
import { startReceivePack } from "./relay.ts";
import { placeForPush } from "./front.ts";

interface SshRequest {
  command: string;
  protocol?: string;
  inServer?: boolean;
  /** Hears which project was meant. */
  found?: (project: string) => void;
}

/** `repo upload` asks for `gerrit receive-pack`. */
export const GIT_COMMAND = /^(?:git[- ]|gerrit )(upload-pack|receive-pack) (.+)$/;

/** Starts what git asked an SSH server for, such as `git-upload-pack '/name.git'`. No shell ever reads that text. */
export async function startSshCommand(
  site: Site,
  caller: Caller,
  { command, protocol, inServer, found }: SshRequest,
): Promise<{ child: ReturnType<typeof startService>; input: Writable; output: Readable }> {
  if (command.startsWith("git-lfs-")) throw new Refusal("unsupported", LFS_ADVICE.cause, LFS_ADVICE.hint);
  const [, service, quoted] = GIT_COMMAND.exec(command) ?? [];
  if (!service && /^gerrit\b/.test(command))
    throw new Refusal(
      "unsupported",
      "Gerrit's commands are not served here",
      "they need the site's built-in SSH server, and plugins: { gerrit: {} } in site.yaml",
    );
  if (!service || !quoted)
    throw new Refusal(
      "invalid-request",
      `Hello ${caller.actor?.user}. This account serves only git fetch and git push`,
    );
  const project = await site.project(quoted.replace(/^'|'$/g, "").replace(/^\/|(\.git)?\/?$/g, ""), caller);
  found?.(project.name);
  const options = { mode: "whole", protocol } as const;
  if (service === "upload-pack") {
    const child = startService(project.repo, service, options);
    if (!site.extensions.conventions.changeRefs) return { child, input: child.stdin, output: child.stdout };
    const { requests, answers } = new ChangeRefs(protocol);
    const input = requests.stream();
    pipeline(input, child.stdin, () => undefined);
    return { child, input, output: pipeline(child.stdout, answers.stream(), () => undefined) };
  }
  const [place, haves] = await Promise.all([
    inServer && placeForPush(project, { refresh: true }),
    havesOf(project.repo),
  ]);
  const child = startReceivePack(project, caller, { ...options, ...place });
  return { child, input: child.stdin, output: pipeline(child.stdout, addingHaves(haves), () => undefined) };
}
