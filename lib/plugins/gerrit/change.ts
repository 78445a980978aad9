// A review in Gerrit's terms. Nothing here is stored.
import type { Revision } from "../../../schemas/index.ts";
import type { ProjectHandle, Review } from "../interface.ts";

export interface Change {
  project: ProjectHandle;
  review: Review;
  /** Another project has a review of this number, from before the site had one counter. */
  isAmbiguous?: boolean;
}

export const MESSAGE_PATH = "/COMMIT_MSG";

export const STATUSES = { open: "NEW", merged: "MERGED", abandoned: "ABANDONED", combined: "ABANDONED" } as const;

export const current = ({ review }: Change): Revision => review.revisions.at(-1)!;

export const topicOf = ({ project, review }: Change): string | undefined => review.series ?? project.givenName(review);

export const urlOf = ({ project, review }: Change, origin: string): string =>
  `${origin}/c/${project.name.split("/").map(encodeURIComponent).join("/")}/+/${review.number}`;

export const refOf = ({ review }: Change, { number }: Pick<Revision, "number">): string =>
  `refs/changes/${String(review.number % 100).padStart(2, "0")}/${review.number}/${number}`;

/** git-review fetches this from whichever project it is in, where a shared number would bring another review. */
export const currentRefOf = (change: Change): string =>
  change.isAmbiguous ? `refs/review-heads/${change.review.id}` : refOf(change, current(change));

/** The footer of the newest commit that has one. A fork shares that with its original, so it goes by its permanent id. */
export async function changeIdOf(change: Change): Promise<string> {
  const { project, review } = change;
  for (const id of review.forkOf ? [] : current(change).commits.slice(-50).reverse()) {
    const { changeId = "" } = await project.commit(id);
    if (/^I[0-9a-f]{40}$/.test(changeId)) return changeId;
  }
  return `I${review.id}`;
}

/** A patch set is one commit. Several are shown as one that starts where the first does, so that a diff has them all. */
export const parentsOf = ({ base, otherBases = [] }: Revision): string[] => (base ? [base, ...otherBases] : []);

export const kindOf = ({ kind }: Revision): string => (kind === "rebase" ? "TRIVIAL_REBASE" : "REWORK");

/** Above a message Gerrit shows a line for each parent, two each for author and committer, and an empty one. */
export async function messageHeaderLines({ project }: Change, commit: string): Promise<number> {
  return (await project.commit(commit)).parents.length + 5;
}

export interface Related extends Change {
  revision: Revision;
}

/** The patch sets of other changes that this one is built on. */
export function below({ project }: Change, { restsOn }: Revision): Promise<Related[]> {
  const found = restsOn.map(async (each) => {
    const review = await project.review(each.review).catch(() => undefined);
    const revision = review?.revisions.find(({ number }) => number === each.revision);
    return review && revision ? [{ project, review, revision }] : [];
  });
  return Promise.all(found).then((lists) => lists.flat());
}

/** The changes of its project that are built on this one, or that name it in `Depends-On`. */
export async function dependents({ project, review: own }: Change): Promise<Related[]> {
  const reviews = await project.reviewsWith("depends", String(own.number));
  return reviews.map((review) => ({ project, review, revision: current({ project, review }) }));
}

/** The changes whose current patch set is built on some patch set of this one. */
export async function above(change: Change): Promise<Related[]> {
  const all = await dependents(change);
  return all.filter(({ revision }) => revision.restsOn.some(({ review }) => review === change.review.number));
}

const MOST_RELATED = 100;

/** Follows `next` from a change, and lists each change that it reaches once, nearest first. */
export async function reach(start: Related, next: (from: Related) => Promise<Related[]>): Promise<Related[]> {
  const found = new Map([[start.review.number, start]]);
  for (const each of found.values()) {
    if (each !== start && each.review.state === "merged") continue;
    for (const other of await next(each))
      if (found.size <= MOST_RELATED && !found.has(other.review.number)) found.set(other.review.number, other);
  }
  return [...found.values()].slice(1);
}

/** gertty needs ids that no other change has, and a comment keeps its id when it is carried to a fork. */
export const commentIdOf = ({ review }: Change, id: string): string => `${review.id.slice(0, 8)}_${id}`;

export const ownCommentId = (change: Change, id: string): string => id.replace(commentIdOf(change, ""), "");
