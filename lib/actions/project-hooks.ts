import { relative } from "node:path";
import { hookPrograms, runHookProgram } from "../git/hook-programs.ts";
import { ZERO_OID } from "../git/object-format.ts";
import type { Environment } from "../git/process.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import type { Project } from "../site/project.ts";
import type { Action, Move } from "./action.ts";

const OUTPUT_LINES = 2000;

const inputOf = (moves: Move[]): string =>
  moves.map((move) => `${move.old ?? ZERO_OID} ${move.new ?? ZERO_OID} ${move.ref}\n`).join("");

async function environmentOf(project: Project, user: string, env: Environment): Promise<Environment> {
  const profile = await project.site.accounts.find(user);
  const identity = {
    GARETH_USER: user,
    GL_USER: user,
    REMOTE_USER: user,
    GARETH_USER_NAME: profile?.name,
    GARETH_USER_EMAIL: profile?.email,
  };
  return { ...env, ...identity, GARETH_PROJECT: project.name, GARETH_RELAY: undefined, GARETH_REPO: undefined };
}

/** The options and the certificate of a push are for the hooks of the project that was pushed to. */
export const withoutPush = (env: Environment): Environment =>
  Object.fromEntries(Object.entries(env).filter(([name]) => !name.startsWith("GIT_PUSH_")));

/** Runs the project's own pre-receive and update programs for moves by one user. Any of them can refuse. */
export async function askProjectHooks({ project, messages, env, allowed }: Action, moves: Move[]): Promise<void> {
  const { repo } = project;
  const updates = hookPrograms(repo, "update");
  const runs = [
    ...hookPrograms(repo, "pre-receive").map((path) => ({ path, input: inputOf(moves) })),
    ...moves.flatMap((move) =>
      updates.map((path) => ({ path, args: [move.ref, move.old ?? ZERO_OID, move.new ?? ZERO_OID] })),
    ),
  ];
  if (runs.length === 0) return;
  const asked = `${project.name} ${inputOf(moves)}`;
  if (allowed.has(asked)) return void messages.push(...allowed.get(asked)!);
  await repo.objects.flush();
  const output: string[] = [];
  const shared = {
    env: await environmentOf(project, moves[0]!.user, env),
    say: (line: string) => void (output.length < OUTPUT_LINES && output.push(line)),
    timeoutSeconds: LIMITS.hookSeconds,
  };
  for (const { path, ...run } of runs) {
    const failure = await runHookProgram(repo, path, { ...run, ...shared });
    if (!failure) continue;
    const cause = [
      `the project's hook ${relative(`${repo.gitDir}/hooks`, path)} refused: it ${failure}`,
      ...output,
    ].join("\n");
    throw new Refusal("hook-declined", cause, "change what it asks for, and push again");
  }
  allowed.set(asked, output);
  messages.push(...output);
}

export function hasPostReceive(project: Project): boolean {
  return ["post-receive", "post-update"].some((name) => hookPrograms(project.repo, name).length > 0);
}

/** As in git, these programs can no longer change the outcome. */
export async function runPostReceive(
  project: Project,
  moves: Move[],
  { env, say }: { env: Environment; say: (line: string) => void },
): Promise<void> {
  const { repo } = project;
  for (const user of new Set(moves.map((move) => move.user))) {
    const own = moves.filter((move) => move.user === user);
    const runs = [
      ...hookPrograms(repo, "post-receive").map((path) => ({ path, input: inputOf(own) })),
      ...hookPrograms(repo, "post-update").map((path) => ({ path, args: own.map(({ ref }) => ref) })),
    ];
    for (const { path, ...run } of runs) {
      const shared = { env: await environmentOf(project, user, env), say, timeoutSeconds: LIMITS.afterHookSeconds };
      const failure = await runHookProgram(repo, path, { ...run, ...shared });
      if (failure) say(`warning: the project's hook ${relative(`${repo.gitDir}/hooks`, path)} ${failure}`);
    }
  }
}
