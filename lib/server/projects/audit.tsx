import { setTimeout as sleep } from "node:timers/promises";
import type { FastifyReply } from "fastify";
import { AuditPending, BranchAudit, CommitAudit, type ShownVerdict } from "../../../web/pages/audit.tsx";
import type { Auditor } from "../../audit/auditor.ts";
import { auditOfCommit, auditorOf } from "../../audit/lookup.ts";
import type { Verdict } from "../../audit/verdict.ts";
import { readCommit, readCommits } from "../../git/commits.ts";
import type { Repository } from "../../git/repository.ts";
import { LIMITS } from "../../limits.ts";
import { Refusal } from "../../refusal.ts";
import { defaultBranch } from "../../site/project.ts";
import { CONFIG_REF, targetOf, targetRef } from "../../store/layout.ts";
import { type Exchange, type Route, route } from "../http/route.ts";
import { commitAt } from "./files.tsx";
import { projectPage } from "./project-page.tsx";

const MOVES = 30;
const COMMITS = 5;
const BRANCHES = 5;

async function shown(repo: Repository, { arrivals, ...remarks }: Verdict): Promise<ShownVerdict> {
  const rows = arrivals.toReversed().map(async ({ commits, tip, ...arrival }, at) => {
    // What a push brought of a review is listed with that review, which comes later.
    const later = new Set(arrivals.slice(arrivals.length - at).flatMap((each) => each.commits ?? []));
    const own = (commits ?? [tip]).filter((oid) => !later.has(oid));
    const listed = await readCommits(repo, own.slice(-COMMITS).reverse());
    const more = commits ? own.length - listed.length : ("all" as const);
    return { ...arrival, commits: listed.map(({ oid, subject }) => ({ id: oid, subject })), more };
  });
  return { ...remarks, arrivals: (await Promise.all(rows)).filter(({ commits }) => commits.length > 0) };
}

/** A long journal takes a while to read for the first time. That goes on after the answer. */
async function withAuditor(
  exchange: Exchange,
  show: (auditor: Auditor) => Promise<FastifyReply>,
): Promise<FastifyReply> {
  const opening = auditorOf((await exchange.project()).repo);
  opening.catch(() => undefined);
  const auditor = await Promise.race([opening, sleep(LIMITS.pageAuditSeconds * 1000, undefined, { ref: false })]);
  return auditor ? show(auditor) : projectPage(exchange, { tab: "Branches", title: "Audit" }, <AuditPending />);
}

async function showBranch(exchange: Exchange, auditor: Auditor): Promise<FastifyReply> {
  const project = await exchange.project();
  const { timeline, root } = auditor;
  const branch = exchange.text("at") ?? defaultBranch(project);
  const moves = timeline.moves.get(targetRef(branch)) ?? [];
  if (moves.length === 0 && exchange.text("at"))
    throw new Refusal("not-found", `the journal has no branch ${branch}`, "the list of branches links to each audit");
  const end = Math.min(moves.length, exchange.integer("before") ?? Infinity);
  const start = Math.max(0, end - MOVES);
  const verdicts = await auditor.replay(moves.slice(start, end).reverse());
  const ofRules = await auditor.replay(targetRef(branch) === CONFIG_REF ? [] : (timeline.moves.get(CONFIG_REF) ?? []));
  return projectPage(
    exchange,
    { tab: "Branches", title: `Audit of ${branch}` },
    <BranchAudit
      branch={branch}
      root={root}
      rules={ofRules.length > 0 ? { findings: ofRules.flatMap(({ findings }) => findings).length } : undefined}
      moves={await Promise.all(verdicts.map((verdict) => shown(project.repo, verdict)))}
      next={start > 0 ? exchange.pathWith({ before: start }) : undefined}
    />,
  );
}

async function showCommit(exchange: Exchange, auditor: Auditor): Promise<FastifyReply> {
  const project = await exchange.project();
  const { repo } = project;
  const id = await commitAt(project, exchange.param("commit"));
  const first = targetRef(exchange.text("at") ?? defaultBranch(project));
  const having = await repo.lines([
    "for-each-ref",
    "--format=%(refname)",
    `--contains=${id}`,
    "refs/heads",
    CONFIG_REF,
  ]);
  const refs = having.sort((a, b) => Number(b === first) - Number(a === first));
  const branches = [];
  for (const ref of refs.slice(0, BRANCHES)) {
    const verdict = await auditOfCommit(auditor, ref, id);
    branches.push({ branch: targetOf(ref), verdict: verdict && (await shown(repo, verdict)) });
  }
  const { subject } = await readCommit(repo, id);
  return projectPage(
    exchange,
    { tab: "Log", title: `Audit of ${subject}` },
    <CommitAudit
      id={id}
      subject={subject}
      root={auditor.root}
      branches={branches}
      others={refs.slice(BRANCHES).map(targetOf)}
    />,
  );
}

/** Page workers do not answer these, since each would keep the journal in memory again. */
export const AUDIT_ROUTES: Route[] = [
  route("GET", "/p/:project/-/audit", "view", (exchange) =>
    withAuditor(exchange, (auditor) => showBranch(exchange, auditor)),
  ),
  route("GET", "/p/:project/-/audit/:commit", "view", (exchange) =>
    withAuditor(exchange, (auditor) => showCommit(exchange, auditor)),
  ),
];
