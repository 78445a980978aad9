import { OPERATOR } from "../access/caller.ts";
import { importedPeople, linkByEmail, linkPerson, linkSummary } from "../import/link.ts";
import { oneLine } from "../text/wording.ts";
import { readingSite, withSite } from "./administer.ts";
import { printData, UsageError } from "./output.ts";

interface Flags {
  site: string;
  json?: boolean;
}

export async function list(args: Flags): Promise<void> {
  const people = [...(await readingSite(args.site, importedPeople)).values()]
    .map(({ user, name, email, account, reviews, ownsOpen }) => {
      return { person: user, name, email, account, reviews: [...reviews.values()].flat().length, ownsOpen };
    })
    .sort((a, b) => b.ownsOpen - a.ownsOpen || b.reviews - a.reviews);
  const rows = people.map(({ person, account = "-", ownsOpen, reviews, name, email }) =>
    [person, account, String(ownsOpen), String(reviews), name, email].map(oneLine).join("\t"),
  );
  const text = ["person\taccount\towns open\treviews\tname\taddress", ...rows].join("\n");
  printData(args, people, rows.length > 0 ? text : "No review names an imported person");
}

export async function link(args: Flags & { person?: string; user?: string; byEmail?: boolean }): Promise<void> {
  const { person, user, byEmail } = args;
  if (byEmail ? person !== undefined : user === undefined)
    throw new UsageError("name an imported person and an account, or else give --by-email");
  const report = await withSite(args.site, (site) =>
    byEmail ? linkByEmail(site, OPERATOR) : linkPerson(site, OPERATOR, person!, user),
  );
  printData(args, report, linkSummary(report).join("\n"));
}

export async function unlink(args: Flags & { person: string }): Promise<void> {
  const report = await withSite(args.site, (site) => linkPerson(site, OPERATOR, args.person));
  printData(args, report, linkSummary(report).join("\n"));
}
