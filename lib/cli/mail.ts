import { type UnsentMail, UnsentMails } from "../notify/mail/unsent.ts";
import { plural } from "../text/wording.ts";
import { withSite } from "./administer.ts";
import { printData } from "./output.ts";

const linesOf = ({ id, state, to, about, since, error }: UnsentMail): string =>
  `${id}  ${state} since ${since}, to ${to}, about ${about}\n    ${error}`;

export function unsentMail(args: { site: string; json?: boolean; retry?: string; drop?: string }): Promise<void> {
  return withSite(args.site, async (site) => {
    const unsent = new UnsentMails(site);
    if (args.retry !== undefined) {
      const retried = unsent.retry(args.retry);
      return printData(args, { retried }, `The server will try ${plural(retried, "mail")} again`);
    }
    if (args.drop !== undefined) {
      const dropped = unsent.drop(args.drop);
      return printData(args, { dropped }, `Dropped ${plural(dropped, "mail")}`);
    }
    const items = unsent.list();
    printData(args, { items, next: null }, items.map(linesOf).join("\n") || "No mail has failed");
  });
}
