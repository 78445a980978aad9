import { relative } from "node:path";
import { wordsOf } from "../../actions/revise.ts";
import { changedTexts } from "../../git/changed-text.ts";
import type { Repository } from "../../git/repository.ts";
import type { Project } from "../../site/project.ts";
import { readReview } from "../../store/reviews.ts";
import { listed, plural } from "../../text/wording.ts";
import type { Remnant } from "./sought.ts";

const PATCH_BYTES = 64 * 1024 * 1024;
/** A shorter line, such as a closing brace, is in any code. */
const TELLING_LENGTH = 8;

/** A revision's commits, and the files with any content that they bring. */
export async function codeObjects(repo: Repository, commits: string[]): Promise<string[]> {
  const args = ["diff-tree", "--stdin", "-r", "-c", "--root", "-M100%", "--diff-filter=AMT", "--no-commit-id"];
  const changes = await repo.lines(args, { input: [...commits, ""].join("\n") });
  const files = changes.flatMap((line) => /^:.* ([0-9a-f]{40}) [A-Z]+\t/.exec(line)?.[1] ?? []);
  const infos = await Promise.all(files.map((oid) => repo.objects.info(oid)));
  return [...commits, ...files.filter((_, at) => infos[at]?.type === "blob" && infos[at].size > 0)];
}

async function addedLines(repo: Repository, commits: string[]): Promise<{ path: string; line: string }[]> {
  const lines: { path: string; line: string }[] = [];
  for await (const { parts } of changedTexts(repo, commits, PATCH_BYTES)) {
    for (const { path, text, signs } of parts)
      for (const [at, line] of text.split("\n").entries())
        if (signs[at] === "+") lines.push({ path, line: line.trim() });
  }
  return lines.filter(({ line }) => line.length >= TELLING_LENGTH);
}

export async function linesOf(repo: Repository, commits: string[]): Promise<Set<string>> {
  return new Set((await addedLines(repo, commits)).map(({ line }) => line));
}

/** An amended file is another object, though it may still have the line that mattered. */
export async function linesElsewhere(project: Project, family: number[], lines: Set<string>): Promise<Remnant[]> {
  const { repo, site } = project;
  const remnants: Remnant[] = [];
  for (const number of lines.size > 0 ? family : []) {
    for (const revision of (await readReview(repo, number)).revisions) {
      const shared = (await addedLines(repo, revision.commits)).filter(({ line }) => lines.has(line));
      if (shared.length === 0) continue;
      const count = plural(new Set(shared.map(({ line }) => line)).size, "line");
      const paths = listed([...new Set(shared.map(({ path }) => path))]);
      const where = `review ${number}, revision ${revision.number} adds ${count} of the purged revision, in ${paths}`;
      remnants.push({ path: relative(site.dir, repo.gitDir), where });
    }
  }
  return remnants;
}

/** A description that was taken from a purged commit's message, where no revision that stays has the same. */
export async function descriptionsLeft(project: Project, family: number[], commits: string[]): Promise<Remnant[]> {
  const { repo, site } = project;
  const description = commits.length > 0 && (await wordsOf(repo, { commits })).description;
  if (!description) return [];
  const remnants: Remnant[] = [];
  for (const number of family) {
    const { events, revisions } = await readReview(repo, number);
    if (!events.some((event) => "description" in event && event.description === description)) continue;
    const others = await Promise.all(revisions.map((revision) => wordsOf(repo, revision)));
    if (others.some((words) => words.description === description)) continue;
    const where = `review ${number} took a description from the purged commit's message; --text-file removes words from it`;
    remnants.push({ path: relative(site.dir, repo.gitDir), where });
  }
  return remnants;
}
