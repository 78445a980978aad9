import { join } from "node:path";
import { ReviewIndex } from "../index/review-index.ts";
import { TEMPORARY } from "../store/sqlite.ts";
import { plural } from "../text/wording.ts";
import { withSite } from "./administer.ts";
import { printData } from "./output.ts";

/** Safe beside a running server, which answers from the old index until the new one is whole. */
export function reindex(args: { site: string; json?: boolean }): Promise<void> {
  return withSite(args.site, async (site) => {
    const path = join(site.dir, "index", "reviews.db");
    const index = new ReviewIndex(path);
    const draft = new ReviewIndex(TEMPORARY);
    const fill = async (target: ReviewIndex): Promise<string[]> => {
      const names = await site.projectNames();
      for (const name of names) {
        const project = (await site.findProject(name))!;
        if (target === draft) project.openReviews.forget();
        await target.sync(project);
      }
      return names;
    };
    await draft.db.draftFor(path, () => fill(draft)).finally(() => draft.close());
    // What was pushed meanwhile.
    const names = await fill(index);
    const { reviews } = index.db.get<{ reviews: number }>("SELECT count(*) AS reviews FROM reviews")!;
    const damaged = index.db.all<{ project: string; error: string }>("SELECT project, number, error FROM damaged");
    index.close();
    const lines = [
      ...damaged.map(({ project, error }) => `${project}: ${error}`),
      `Indexed ${plural(reviews, "review")} of ${plural(names.length, "project")}`,
    ];
    printData(args, { projects: names.length, reviews, damaged }, lines.join("\n"));
  });
}
