import { join } from "node:path";
import { ReviewIndex } from "../index/review-index.ts";
import { plural } from "../text/wording.ts";
import { withSite } from "./administer.ts";
import { printData } from "./output.ts";

/** Safe beside a running server, which shares the database. */
export function reindex(args: { site: string; json?: boolean }): Promise<void> {
  return withSite(args.site, async (site) => {
    const index = new ReviewIndex(join(site.dir, "index", "reviews.db"));
    const names = await site.projectNames();
    for (const name of names) {
      const project = (await site.findProject(name))!;
      project.openReviews.forget();
      index.forget(name);
      await index.sync(project);
    }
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
