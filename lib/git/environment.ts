export type Environment = Record<string, string | undefined>;

/** Pairs of `section.key` or `section.subsection.key` and value. A key may repeat. */
export type GitConfig = (readonly [string, string])[];

/** What git sets for hooks and aliases, and which would point a child at the wrong repository. */
const LOCATION = /^GIT_(DIR|WORK_TREE|COMMON_DIR|INDEX_FILE|NAMESPACE|PREFIX|QUARANTINE_PATH|.*OBJECT_DIRECTOR.*)$/;

/** These change the output that Gareth parses, or what its arguments mean. */
const OUTPUT = /^GIT_(DIFF_OPTS|EXTERNAL_DIFF|\w+_PATHSPECS|ATTR_SOURCE|GRAFT_FILE|FLUSH)$/;

/** The variables that a site's git keeps: where its programs are, how it reaches other hosts, and tracing. */
const KEPT = /^GIT_(EXEC_PATH|ASKPASS|TERMINAL_PROMPT|ALLOW_PROTOCOL|(SSH|SSL|PROXY|HTTP|CURL|TRACE)\w*)$/;

/** Hides the system's and the user's files. Git also reads attributes from under XDG_CONFIG_HOME. */
const NO_FILES = {
  GIT_CONFIG_SYSTEM: "/dev/null",
  GIT_CONFIG_GLOBAL: "/dev/null",
  GIT_ATTR_NOSYSTEM: "1",
  XDG_CONFIG_HOME: "/dev/null",
};

/** Carries the operator's values of the variables that were replaced through a site's git, to the hooks that it runs. */
const REPLACED = "GARETH_OPERATOR_ENV";

/** Faults that long histories hold and that harm no one. */
const HARMLESS_FAULTS = [
  "badTimezone",
  "badDate",
  "badEmail",
  "missingEmail",
  "missingSpaceBeforeDate",
  "missingSpaceBeforeEmail",
  "missingNameBeforeEmail",
  "missingTaggerEntry",
  "zeroPaddedFilemode",
  "zeroPaddedDate",
];

export function faultTolerance(direction: "fetch" | "receive"): GitConfig {
  return HARMLESS_FAULTS.map((id) => [`${direction}.fsck.${id}`, "warn"]);
}

/** Git's plumbing obeys these, from a repository's own file too, so they are set for every run. */
const PINNED: GitConfig = [
  ["diff.suppressBlankEmpty", "false"],
  ["diff.indentHeuristic", "true"],
  ["core.quotePath", "true"],
  // One lock covers all refs of a reftable, and git would wait for it only a tenth of a second.
  ["reftable.lockTimeout", "10000"],
];

let isolated = false;
let base: Environment | undefined;

/**
 * From now on this process's git sees no settings but those of the repository that it works in. A command in a person's
 * clone never calls this.
 */
export function isolateGit(): void {
  isolated = true;
  base = undefined;
}

export const isGitIsolated = (): boolean => isolated;

function without(env: Environment, isDropped: (name: string) => boolean): Environment {
  return Object.fromEntries(Object.entries(env).filter(([name]) => !isDropped(name)));
}

/** An environment as the operator set it up, also where it has come through a site's git. It names no repository. */
export function operatorEnvironment(env: Environment = process.env): Environment {
  const replaced = JSON.parse(env[REPLACED] ?? "{}") as Record<string, string | null>;
  const restored: Environment = { ...env, [REPLACED]: undefined };
  for (const [name, value] of Object.entries(replaced)) restored[name] = value ?? undefined;
  return without(restored, (name) => LOCATION.test(name));
}

/** In the form in which git hands `-c` to its children. A later `-c` overrides it. */
function asParameters(config: GitConfig): string {
  return config.map(([key, value]) => `'${key}=${value}'`).join(" ");
}

function personalEnvironment(): Environment {
  const env = without(operatorEnvironment(), (name) => OUTPUT.test(name));
  const parameters = [env.GIT_CONFIG_PARAMETERS, asParameters(PINNED)].filter(Boolean).join(" ");
  return { ...env, GIT_CONFIG_PARAMETERS: parameters };
}

function isolatedEnvironment(): Environment {
  const original = operatorEnvironment();
  const parameters = asParameters([...PINNED, ...faultTolerance("fetch")]);
  const kept = without(original, (name) => name.startsWith("GIT_") && !KEPT.test(name));
  const env: Environment = { ...kept, ...NO_FILES, GIT_CONFIG_PARAMETERS: parameters };
  const changed = Object.keys({ ...original, ...env }).filter((name) => original[name] !== env[name]);
  const replaced = Object.fromEntries(changed.map((name) => [name, original[name] ?? null]));
  return { ...env, [REPLACED]: JSON.stringify(replaced) };
}

export function gitEnvironment(extra: Environment = {}): Environment {
  base ??= isolated ? isolatedEnvironment() : personalEnvironment();
  return { ...base, LC_ALL: "C", GIT_NO_REPLACE_OBJECTS: "1", ...extra };
}
