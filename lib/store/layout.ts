export const JOURNAL_REF = "refs/reviews/journal";
export const REVIEW_NOTES_REF = "refs/notes/reviews";
export const CI_NOTES_REF = "refs/notes/ci";
export const CONFIG_REF = "refs/meta/config";

export const metaRef = (review: number): string => `refs/reviews/${review}/meta`;
export const revisionRef = (review: number, revision: number): string => `refs/reviews/${review}/${revision}`;
/** Gerrit's name for a revision. A site can list it, but never stores it. */
export const changeRef = (review: number, revision: number): string =>
  `refs/changes/${String(review % 100).padStart(2, "0")}/${review}/${revision}`;
export const headRef = (id: string): string => `refs/review-heads/${id}`;
export const nameRef = (name: string): string => `refs/review/${name}`;
/** The commit that a held accept would land. */
export const candidateRef = (review: number): string => `refs/landing/${review}`;
/** The same commit under the id of its set, where one accept moves several branches. Each project uses the same id. */
export const togetherRef = (set: string, review: number): string => `refs/together/${set}/${review}`;
export const behindRef = (set: string, ahead: string, review: number): string =>
  `refs/together/${set}/behind/${ahead}/${review}`;

/** The folders of refs that grow with the number of reviews. */
export const REVIEW_FOLDERS = ["refs/reviews", "refs/review-heads", "refs/review", "refs/landing", "refs/together"];

export const isUnder = (ref: string, folder: string): boolean => ref === folder || ref.startsWith(`${folder}/`);

/** Whether only Gareth writes this ref. */
export function isRecordRef(ref: string): boolean {
  return (
    ref === "refs/notes" || [...REVIEW_FOLDERS, REVIEW_NOTES_REF, CI_NOTES_REF].some((folder) => isUnder(ref, folder))
  );
}

/** The refs of single reviews: each points to a commit, and no such name is a folder of another. */
export const isNumberedRef = (ref: string): boolean =>
  /^refs\/(reviews\/\d{1,10}\/(meta|\d{1,10})|review-heads\/[0-9a-f]{40})$/.test(ref);

export function reviewOfMetaRef(ref: string): number | undefined {
  return Number(/^refs\/reviews\/(\d+)\/meta$/.exec(ref)?.[1]) || undefined;
}

/** A review's target is a branch name, or a full ref outside refs/heads. */
export const targetRef = (target: string): string => (target.startsWith("refs/") ? target : `refs/heads/${target}`);
export const targetOf = (ref: string): string => ref.replace(/^refs\/heads\/(?!refs\/)/, "");

export const eventFile = (index: number): string => `${String(index).padStart(6, "0")}.json`;

/** What a name and its variants, such as the `<name>+1` of a fork, have in common. */
export const stemOf = (name: string): string => name.replace(/\+\d+$/, "").replaceAll("/", "-");

/** Branches, tags and the project's settings: the refs whose moves people are told of. */
export const isCodeRef = (ref: string): boolean => /^refs\/(heads|tags)\//.test(ref) || ref === CONFIG_REF;
