import { openCopy } from "../site/project.ts";
import { listMetas, readHeaderAt, readReview } from "../store/reviews.ts";
import { commentViews } from "../views/comments.ts";
import { reviewDiff } from "../views/diff.ts";
import { reviewSummary, reviewView } from "../views/review.ts";
import type { OpenReviews, Reviews } from "./library-types.ts";

/** The package's export. Answers are copies, since the originals are shared with the caches. */
export const openReviews: OpenReviews = async (path: string): Promise<Reviews> => {
  const project = await openCopy(path);
  const { repo } = project;
  return {
    async *list(onDamage) {
      for (const [number, meta] of await listMetas(repo)) {
        const header = await readHeaderAt(repo, number, meta).catch((error: Error) =>
          onDamage ? void onDamage(number, error) : Promise.reject(error),
        );
        if (header) yield structuredClone(reviewSummary(header));
      }
    },
    get: async (number) => structuredClone(await reviewView(project, await readReview(repo, number))),
    comments: async (number, revision) =>
      structuredClone(await commentViews(repo, await readReview(repo, number), revision)),
    diff: async (number, options) => structuredClone(await reviewDiff(repo, await readReview(repo, number), options)),
    events: async (number) => structuredClone((await readReview(repo, number)).events),
    close: () => repo.close(),
  };
};
