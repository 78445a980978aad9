import { runGit } from "../git/process.ts";
import { asItStands } from "../landing/change.ts";
import { hasCode } from "../refusal.ts";
import type { Review } from "../review/review.ts";
import { openCopy, type ReadableProject } from "../site/project.ts";
import { listMetas, readHeaderAt, readReview } from "../store/reviews.ts";
import { commentViews } from "../views/comments.ts";
import { reviewDiff } from "../views/diff.ts";
import { reviewSummary, reviewView } from "../views/review.ts";
import type { OpenReviews, Reviews } from "./library-types.ts";

async function openToRead(path: string): Promise<ReadableProject> {
  const copy = await openCopy(path);
  const hasGit = await runGit(["version"]).then(
    () => true,
    (error: unknown) => (hasCode(error, "unsupported") ? false : Promise.reject(error)),
  );
  if (hasGit) return copy;
  const { GitlessRepository } = await import("../git/gitless.ts");
  return { ...copy, repo: new GitlessRepository(copy.repo.gitDir) };
}

/** The package's export. Answers are copies, since the originals are shared with the caches. */
export const openReviews: OpenReviews = async (path: string): Promise<Reviews> => {
  const project = await openToRead(path);
  const { repo } = project;
  const standing = async (number: number): Promise<Review> => asItStands(project, await readReview(repo, number));
  return {
    async *list(onDamage) {
      for (const [number, meta] of await listMetas(repo)) {
        const header = await readHeaderAt(repo, number, meta).catch((error: Error) =>
          onDamage ? void onDamage(number, error) : Promise.reject(error),
        );
        if (header) yield structuredClone(reviewSummary(header));
      }
    },
    get: async (number) => structuredClone(await reviewView(project, await standing(number))),
    comments: async (number, revision) => structuredClone(await commentViews(repo, await standing(number), revision)),
    diff: async (number, options) => structuredClone(await reviewDiff(repo, await standing(number), options)),
    events: async (number) => structuredClone((await readReview(repo, number)).events),
    close: () => repo.close(),
  };
};
