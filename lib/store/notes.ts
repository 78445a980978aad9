import { type CiNote, isCiNote, isReviewNote, type ReviewNote, type Status } from "../../schemas/index.ts";
import type { Repository } from "../git/repository.ts";
import { readFile } from "../git/trees.ts";
import { parseStored } from "./json.ts";
import { CI_NOTES_REF, REVIEW_NOTES_REF } from "./layout.ts";

/** A repository as it is, or as a transaction would leave it. */
export interface RefView {
  repo: Repository;
  ref(name: string): string | null;
}

export function viewOf(repo: Repository): RefView {
  return { repo, ref: (name) => repo.refs.read(name) };
}

/** Two levels of fan-out keep each tree that a note rewrites small, up to millions of notes. */
export function notePath(commit: string): string {
  return `${commit.slice(0, 2)}/${commit.slice(2, 4)}/${commit.slice(4)}`;
}

const FINDINGS_FOLDER = "findings/";

/** Beside the notes, in a folder that git and older readers pass over. */
export const findingsPath = (commit: string, id: string): string => `${FINDINGS_FOLDER}${notePath(commit)}/${id}.json`;

/** The commits that these files of a notes ref are the notes of. */
export const notedCommits = (paths: string[]): string[] =>
  paths.filter((path) => !path.startsWith(FINDINGS_FOLDER)).map((path) => path.replaceAll("/", ""));

/** The commit whose findings a file holds, if it holds any. */
export const commitOfFindings = (path: string): string | undefined =>
  path.startsWith(FINDINGS_FOLDER) ? path.split("/").slice(1, -1).join("") : undefined;

/** What removes a status's findings, for `setNotes`. */
export const withoutFindings = (commit: string, status: Status | undefined): [string, null][] =>
  status?.findings ? [[findingsPath(commit, status.findings.id), null]] : [];

export async function readStatuses(view: RefView, commit: string): Promise<CiNote["statuses"]> {
  const note = await readFile(view.repo, view.ref(CI_NOTES_REF), notePath(commit));
  return note ? parseStored(note, isCiNote, `the status note on ${commit}`).statuses : {};
}

export async function readReviewNote(view: RefView, commit: string): Promise<ReviewNote | undefined> {
  const note = await readFile(view.repo, view.ref(REVIEW_NOTES_REF), notePath(commit));
  return note && parseStored(note, isReviewNote, `the review note on ${commit}`);
}
