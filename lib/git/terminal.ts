import { spawn } from "node:child_process";
import { once } from "node:events";
import { Refusal } from "../refusal.ts";
import { runGit } from "./process.ts";

/** The program that git would use here, as a shell command. Empty when it has none. */
async function chosen(variable: "GIT_PAGER" | "GIT_EDITOR"): Promise<string> {
  return (await runGit(["var", variable], { allow: "any" })).stdout.toString().trim();
}

/** Whether `color.gareth`, or failing that `color.ui`, wants colour on a terminal. */
export async function wantsColour(): Promise<boolean> {
  const { stdout } = await runGit(["config", "--get-colorbool", "color.gareth", "true"], { allow: "any" });
  return stdout.toString().trim() === "true";
}

/** Runs a program that has the terminal. Ctrl-C is then meant for it. */
async function foreground(child: ReturnType<typeof spawn>): Promise<number | null> {
  const ignore = (): void => undefined;
  process.on("SIGINT", ignore);
  try {
    return ((await once(child, "close")) as [number | null])[0];
  } finally {
    process.off("SIGINT", ignore);
  }
}

/** Shows text in git's pager. False when there is none. */
export async function page(text: string): Promise<boolean> {
  const pager = await chosen("GIT_PAGER");
  if (pager === "" || pager === "cat") return false;
  const env = { LESS: "FRX", LV: "-c", ...process.env };
  const child = spawn("sh", ["-c", pager], { env, stdio: ["pipe", "inherit", "inherit"] });
  child.stdin.on("error", () => undefined).end(text);
  return (await foreground(child)) !== 127;
}

export async function editFile(path: string): Promise<void> {
  const editor = await chosen("GIT_EDITOR");
  if (!editor) throw new Refusal("unsupported", "no editor is set", "set EDITOR, or git's core.editor");
  const status = await foreground(spawn("sh", ["-c", `${editor} "$@"`, editor, path], { stdio: "inherit" }));
  if (status !== 0) throw new Refusal("failed", `the editor ${editor} failed`, `what you saved is kept in ${path}`);
}

/** Checks a commit out in the current work tree, detached or as a branch, which is only ever moved forward. */
export async function checkOut(commit: string, branch?: string): Promise<void> {
  const exists =
    branch && (await runGit(["show-ref", "-q", "--verify", `refs/heads/${branch}`], { allow: "any" })).status === 0;
  if (
    exists &&
    (await runGit(["merge-base", "--is-ancestor", `refs/heads/${branch}`, commit], { allow: [1] })).status !== 0
  )
    throw new Refusal("conflict", `the branch ${branch} has commits that this revision lacks`, "name another branch");
  const where = branch ? [`--force-create=${branch}`] : ["--detach"];
  const { status, stderr } = await runGit(["switch", "--quiet", ...where, commit], { allow: "any" });
  if (status !== 0) throw new Refusal("conflict", stderr.replace(/^(fatal|error): /gm, "").trim());
}
