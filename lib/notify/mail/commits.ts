import { createHash } from "node:crypto";
import { type Commit, readCommit, readCommits } from "../../git/commits.ts";
import { peelToCommit } from "../../git/log.ts";
import { diffTrees } from "../../git/tree-diff.ts";
import { treeOf } from "../../git/trees.ts";
import { LIMITS } from "../../limits.ts";
import type { Project } from "../../site/project.ts";
import { targetOf, targetRef } from "../../store/layout.ts";
import { commitPath, gitPath } from "../../text/paths.ts";
import { oneLine, printable, shellWord, short } from "../../text/wording.ts";
import { mailDate } from "../../views/patch-mail.ts";
import { moveLine } from "../headlines.ts";
import type { Move, EntryDetails } from "../entry-details.ts";
import { type Letter, paragraphs, projectHeaders, wrapped } from "./letter.ts";
import { isHuge } from "./patches.ts";
import { diffstat } from "./series.ts";

const logText = (project: Project, { oid, author, message }: Commit): string =>
  printable(`commit ${oid}\nAuthor: ${oneLine(`${author.name} <${author.email}>`)}\nDate:   ${mailDate(author)}\n`) +
  `${project.site.url}${commitPath(project.name, oid)}\n\n${printable(message.slice(0, 20_000))
    .trimEnd()
    .replace(/^(?=.)/gm, "    ")}`;

const SHOWN_TAGS = 20;

/** The commit that a tag names, and its message if it has one. */
async function tagText({ repo, site, name }: Project, { ref, new: oid }: Move): Promise<string> {
  const commit = oid && (await peelToCommit(repo, oid));
  if (!commit) return "";
  const tag = commit === oid ? "" : (await repo.objects.read(oid, "tag")).toString("utf8", 0, 20_000);
  const message = tag.replace(/^[^]*?(\n\n|$)/, "").replace(/^-----BEGIN [A-Z ]*SIGNATURE-----[^]*/m, "");
  const { subject } = await readCommit(repo, commit);
  const heading = `${ref.slice(10)} is ${short(commit)} ${subject}\n${site.url}${commitPath(name, commit)}`;
  return paragraphs(printable(heading), wrapped(message)).trimEnd();
}

/**
 * What a landing or a push added to these refs, as `git log -p` shows it, for as long as the size allows. `isAlone`
 * is false where it follows the words on the reviews that it closed.
 */
export async function commitsLetter(
  { project, entry, parts, moves: all }: EntryDetails,
  refs: string[],
  isAlone: boolean,
): Promise<Letter | undefined> {
  const { repo, site } = project;
  const moves = all.filter(({ ref }) => refs.includes(ref));
  const [first] = moves;
  if (!first) return undefined;
  const landed = parts.filter(
    ({ review }) => isAlone && review.landing?.at === entry.at && refs.includes(targetRef(review.target)),
  );
  const commits = await readCommits(
    repo,
    [...new Set(moves.flatMap((move) => move.commits))].slice(-LIMITS.mailedCommits),
  );
  const tags = moves.filter(({ ref }) => ref.startsWith("refs/tags/")).slice(0, SHOWN_TAGS);
  const texts = await Promise.all(tags.map((move) => tagText(project, move)));
  let room: number = LIMITS.mailedBytes;
  for (const commit of commits) {
    const [parent = null, merged] = commit.parents;
    const fits = !merged && room > 0 && !(await isHuge(repo, parent, commit.oid));
    const diff = fits ? await diffTrees(repo, [await treeOf(repo, parent), commit.tree], ["-p", "-M"]) : "";
    room -= fits || merged ? diff.length : Infinity;
    texts.push(
      logText(project, commit),
      merged ? "" : await diffstat(repo, parent, commit.oid),
      room >= 0 ? printable(diff.toString().replaceAll("\r\n", "\n")).trimEnd() : "",
    );
  }
  const own = commits.filter(({ parents }) => parents.length < 2);
  const newest = first.commits.length > 0 && !first.forced && (own.at(-1) ?? (await readCommit(repo, first.new!)));
  const more = own.length > 1 ? ` (and ${own.length - 1} more)` : "";
  const isCut = room < 0 || moves.some((move) => move.commits.length > LIMITS.mailedCommits);
  return {
    id: `${entry.oid}.${createHash("sha1").update(refs.join(" ")).digest("hex").slice(0, 8)}`,
    thread: [],
    subject: newest
      ? `[${project.name} ${targetOf(first.ref)}] ${newest.subject}${more}`
      : `[${project.name}] ${entry.actor.user} ${moveLine(first)}`,
    actor: entry.actor,
    at: new Date(entry.at),
    headers: {
      ...projectHeaders(project),
      "X-Gareth-Event": "commits",
      "X-Gareth-Branch": moves.map(({ ref }) => targetOf(ref)).join(", "),
    },
    body: paragraphs(
      moves.map((move) => wrapped(`${entry.actor.name} ${moveLine(move)}.`)).join("\n"),
      landed.map(({ review }) => `Review: ${project.reviewUrl(review.number)}`).join("\n"),
      isCut &&
        `This is too large to mail whole. To get it (${short(first.new ?? "")}):\n` +
          `  git fetch ${shellWord(site.url + gitPath(project.name))} ${shellWord(first.ref)}`,
      ...texts,
    ),
  };
}
