import type { VNode } from "preact";
import type { Arrival, Verdict } from "../../lib/audit/verdict.ts";
import { auditPath, commitPath, reviewPath } from "../../lib/text/paths.ts";
import { plural, shellWord, short, signed } from "../../lib/text/wording.ts";
import type { Attestation } from "../../schemas/index.ts";
import { NextPage } from "../parts/review-list.tsx";
import { Command, CommitId, Time } from "../parts/text.tsx";
import { usePlace } from "../place.ts";

type ShownArrival = Omit<Arrival, "commits" | "tip"> & {
  commits: { id: string; subject: string }[];
  /** How many are not listed, or that it brought all below them. */
  more: number | "all";
};

export type ShownVerdict = Omit<Verdict, "arrivals"> & { arrivals: ShownArrival[] };

const RULES = "refs/meta/config";

function Vouched({ user, value, proof, key }: Attestation): VNode {
  const isOwn = proof === "own-key";
  return (
    <span class={isOwn ? "badge good" : "badge"} title={key}>
      {value && `${signed(value)} `}
      {user} · {isOwn ? "own key" : "site's word"}
    </span>
  );
}

/** `key` is also what Preact calls a prop of its own, so an attestation is not spread into markup. */
const vouched = (attestation: Attestation): VNode => Vouched(attestation);

function Story({ how, review, approvals, by, at, entry }: ShownArrival): VNode {
  const { name } = usePlace();
  const ways = { review: undefined, push: "Direct push", import: "Imported", initial: "There from the start" };
  return (
    <div class="row">
      {ways[how] && <span class={how === "push" ? "badge warn" : "badge"}>{ways[how]}</span>}
      {review && <a href={reviewPath(name, review)}>Review {review}</a>}
      {review && (approvals.length > 0 ? approvals.map(vouched) : <span class="muted">no approval</span>)}
      {(how === "review" || how === "push") && [
        <span class="muted">{how === "push" ? "pushed" : "accepted"} by</span>,
        vouched(by),
      ]}
      <small>
        <Time at={at} />, entry {entry}
      </small>
    </div>
  );
}

function Move({ arrivals, findings, notices, unchecked }: ShownVerdict): VNode {
  const { name } = usePlace();
  const told = notices.filter(({ kind }) => kind !== "push" || arrivals.length === 0);
  return (
    <li class="stack tight">
      {findings.map(({ detail }) => (
        <p class="note bad">Finding: {detail}</p>
      ))}
      {told.map(({ detail, entry }) => (
        <p class="note warn">
          Entry {entry}: {detail}
        </p>
      ))}
      {unchecked.map(({ detail }) => (
        <p class="note info">Unchecked: {detail}</p>
      ))}
      {arrivals.map((arrival) => [
        ...arrival.commits.map(({ id, subject }) => (
          <div class="clipped">
            <a class="subject" href={commitPath(name, id)}>
              <code>{short(id)}</code> {subject || "(no subject)"}
            </a>
          </div>
        )),
        arrival.more !== 0 && (
          <small>and {arrival.more === "all" ? "all commits below it" : plural(arrival.more, "more commit")}</small>
        ),
        <Story {...arrival} />,
      ])}
    </li>
  );
}

function CheckIt({ root, range }: { root: string | null; range?: string }): VNode {
  const { cloneUrl } = usePlace();
  return (
    <section class="card padded stack tight">
      <h2>Check it yourself</h2>
      <p class="muted">
        This page is the site's word, and does not check the journal's signatures. Rights, hooks and plugins are never
        replayed.{" "}
        {root
          ? [
              "The site says that the root is ",
              <code>{root}</code>,
              ". Pass the one that the project has published as --root.",
            ]
          : "The project has no trust.yaml, so every approval rests on the site's key."}
      </p>
      <Command
        text={`git clone --mirror ${shellWord(cloneUrl)} audited.git && gareth audit audited.git${range ? ` ${shellWord(range)}` : ""}`}
      />
    </section>
  );
}

export function BranchAudit(props: {
  branch: string;
  root: string | null;
  /** Of the project's settings, if it has any and they are not what is shown. */
  rules?: { findings: number };
  moves: ShownVerdict[];
  next?: string;
}): VNode {
  const { name } = usePlace();
  const { branch, rules, moves } = props;
  const findings = moves.flatMap((move) => move.findings).length;
  return (
    <div class="stack roomy">
      <div class="row">
        <h1 class="small">Audit of {branch}</h1>
        <span class={findings > 0 ? "badge bad" : "badge good"}>
          {findings > 0 ? plural(findings, "finding") : "No findings"} in these {plural(moves.length, "move")}
        </span>
        <span class="grow" />
        {rules && <a href={auditPath(name, RULES)}>Changes of the rules</a>}
      </div>
      {!!rules?.findings && (
        <p class="note bad">
          The <a href={auditPath(name, RULES)}>changes of the rules</a> have {plural(rules.findings, "finding")}.
        </p>
      )}
      <ol class="card list">
        {moves.length === 0 && <li class="muted">Nothing has come onto it yet.</li>}
        {moves.map((move) => (
          <Move {...move} />
        ))}
      </ol>
      <NextPage path={props.next} />
      <CheckIt root={props.root} range={branch} />
    </div>
  );
}

export function CommitAudit(props: {
  id: string;
  subject: string;
  root: string | null;
  branches: { branch: string; verdict?: ShownVerdict }[];
  /** Further branches that have it. */
  others: string[];
}): VNode {
  const { name } = usePlace();
  const { id, branches, others } = props;
  return (
    <div class="stack roomy">
      <h1 class="small">
        Audit of <CommitId id={id} /> {props.subject}
      </h1>
      {branches.length === 0 && <p class="card empty">No branch has this commit.</p>}
      {branches.map(({ branch, verdict }) => (
        <section class="card">
          <header>
            <h2>
              On <a href={auditPath(name, branch)}>{branch}</a>
            </h2>
          </header>
          <ul class="list">
            {verdict ? <Move {...verdict} /> : <li class="note bad">The journal does not say how it got there.</li>}
          </ul>
        </section>
      ))}
      {others.length > 0 && (
        <p class="row">
          Also on:{" "}
          {others.map((branch) => (
            <a href={auditPath(name, branch, id)}>{branch}</a>
          ))}
        </p>
      )}
      <CheckIt root={props.root} />
    </div>
  );
}

export const AuditPending = (): VNode => (
  <p class="note info">The site is still reading this project's journal. Load the page again in a moment.</p>
);
