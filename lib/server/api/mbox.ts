import { revisionOf } from "../../review/review.ts";
import { revisionMbox } from "../../views/patch-mail.ts";
import type { Route } from "../route.ts";
import { REVIEW_URL } from "./requests.ts";

export const MBOX_ROUTE: Route = {
  method: "GET",
  url: `${REVIEW_URL}/mbox`,
  right: "view",
  api: {
    summary: "A revision as mails, for git am",
    query: { revision: "Default: the latest." },
    produces: "application/mbox",
  },
  async handle(exchange): Promise<Buffer> {
    const { project, review } = await exchange.review();
    const revision = revisionOf(review, exchange.integer("revision"));
    const mbox = await revisionMbox(project.repo, review, revision);
    const disposition = `attachment; filename="${review.number}-${revision.number}.mbox"`;
    void exchange.reply.type("application/mbox").header("content-disposition", disposition);
    return mbox;
  },
};
