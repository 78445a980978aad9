import { isolateGit } from "../git/environment.ts";
import { Repository } from "../git/repository.ts";
import { verify } from "../store/verify.ts";
import { plural } from "../text/wording.ts";
import { printData } from "./output.ts";

export async function verifyCommand(args: { repo: string; key?: string; json?: boolean }): Promise<void> {
  const repo = await Repository.open(args.repo);
  isolateGit();
  const report = await verify(repo, args).finally(() => repo.close());
  const { findings, unchecked, notices, last, keys } = report;
  const intact = findings.length === 0;
  const exception = unchecked.length > 0 ? ", except for what is unchecked" : "";
  const lines = [
    ...findings.map(({ kind, subject, detail }) => `${kind}: ${subject}: ${detail}`),
    ...notices.map((notice) => `notice: ${notice}`),
    ...unchecked.map((what) => `unchecked: ${what}`),
    intact
      ? `Intact: ${plural(report.reviews, "review")}, up to journal entry ${last?.seq} of ${last?.at}${exception}`
      : `Not intact: ${plural(findings.length, "finding")}`,
    ...keys.map((key) => `Signed by ${key}`),
  ];
  printData(args, { intact, ...report }, lines.join("\n"));
  if (!intact) process.exitCode = 1;
}
