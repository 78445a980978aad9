import { Readable } from "node:stream";
import { revisionOf } from "../../review/review.ts";
import { mboxOf, patchMails } from "../../views/patch-mail.ts";
import { type Route, route } from "../http/route.ts";
import { REVIEW_URL } from "../http/api-requests.ts";

export const MBOX_ROUTE: Route = route(
  "GET",
  `${REVIEW_URL}/mbox`,
  {
    right: "view",
    api: {
      summary: "A revision as mails, for git am",
      query: { revision: "Default: the latest." },
      produces: "application/mbox",
    },
  },
  async (exchange): Promise<Readable> => {
    const { project, review } = await exchange.review();
    const revision = revisionOf(review, exchange.integer("revision"));
    const mails = await patchMails(project.repo, review, revision);
    const disposition = `attachment; filename="${review.number}-${revision.number}.mbox"`;
    void exchange.reply.type("application/mbox").header("content-disposition", disposition);
    return Readable.from(mboxOf(mails), { objectMode: false });
  },
);
