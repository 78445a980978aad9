import type { VNode } from "preact";
import { apiPath, queryOf } from "../../lib/text/paths.ts";
import { plural, shellWord, short } from "../../lib/text/wording.ts";
import type { CommitPair } from "../../schemas/index.ts";
import { DiffOptions } from "../diff/diff.tsx";
import { StatusBadge } from "../parts/badges.tsx";
import { Hidden } from "../parts/form.tsx";
import { Command, CommitId } from "../parts/text.tsx";
import { usePlace } from "../place.ts";
import { useViewer } from "../viewer.ts";
import { useReview } from "./model.ts";
import { Tags } from "./side.tsx";
import { Menu } from "./verb.tsx";
import { Verified } from "../parts/extras.tsx";

const PAIR_TONES: Record<CommitPair["status"], string> = {
  same: "neutral",
  changed: "warn",
  added: "good",
  removed: "bad",
};

function GitCommands(): VNode {
  const { review, revision, seenPlan } = useReview();
  const { name, cloneUrl } = usePlace();
  const { mirror } = useViewer();
  const fetch = `git fetch ${shellWord(cloneUrl)} refs/reviews/${review.number}/${revision.number}`;
  const commands = {
    "Check it out": `${fetch} && git switch --detach FETCH_HEAD`,
    "Cherry-pick it": `${fetch} && git cherry-pick ${revision.base ? `${short(revision.base)}..` : ""}FETCH_HEAD`,
    ...(!mirror &&
      review.state === "open" && {
        "Then vote on it": `git push origin FETCH_HEAD:refs/do/${review.number} -o vote=+1${seenPlan === review.plan ? ` -o plan=${seenPlan}` : ""}`,
        "Push a new revision": `git push origin ${shellWord(`HEAD:refs/for/${review.target}`)} -o review=${review.number}`,
      }),
  };
  return (
    <Menu label="Git commands" look="quiet">
      {Object.entries(commands).map(([label, text]) => (
        <div>
          <small>{label}</small>
          <Command text={text} />
        </div>
      ))}
      <a href={`${apiPath(name)}/reviews/${review.number}/mbox${queryOf({ revision: revision.number })}`}>
        Download for git am
      </a>
    </Menu>
  );
}

export function Commits(): VNode {
  const { review, revision, commits, diff, showing } = useReview();
  const several = revision.commits.length > 1;
  const pairOf = (id: string): VNode | undefined => {
    const status = diff.commits?.find((pair) => pair.new === id)?.status;
    return status && <span class={`badge ${PAIR_TONES[status]}`}>{status}</span>;
  };
  return (
    <section class="card" aria-label="Commits">
      <header>
        <h2 class="grow">
          Revision {revision.number} <small>{plural(revision.commits.length, "commit")}</small>
        </h2>
        <GitCommands />
      </header>
      <ol class="list">
        {commits.map(({ id, subject, author, signedBy }) => (
          <li class="row commit" aria-current={several && id === showing.commit ? "true" : undefined}>
            <a class="grow subject" href={`${queryOf({ ...diff.address, commit: id })}#changes`}>
              {subject || "(no subject)"}
            </a>
            <Tags tags={review.commitTags[id] ?? []} commit={id} />
            {pairOf(id)}
            <StatusBadge statuses={review.statuses[id]} />
            <Verified by={signedBy} />
            <small class="wide-only">{author.name}</small>
            <CommitId id={id} />
          </li>
        ))}
        {diff.commits
          ?.filter((pair) => !pair.new)
          .map(({ old, subject }) => (
            <li class="row">
              <s class="grow">{subject}</s>
              <span class="badge bad">removed</span>
              <CommitId id={old!} />
            </li>
          ))}
        {commits.length < revision.commits.length && (
          <li>
            <a href={queryOf({ ...diff.address, commits: "all" })}>Show all {revision.commits.length} commits</a>
          </li>
        )}
      </ol>
    </section>
  );
}

/** Chooses what the diff compares. It stays in view while the diff scrolls. */
export function Toolbar(): VNode {
  const { review, revision, showing, diff, lastLook, drafts, may, path } = useReview();
  const newest = review.revisions.length;
  const options = (chosen?: number): VNode[] =>
    review.revisions.map(({ number, kind }) => (
      <option value={number} selected={number === chosen}>
        Revision {number}
        {kind === "rebase" ? " (rebase)" : ""}
      </option>
    ));
  const place = revision.commits.indexOf(showing.commit ?? "");
  const step = (by: number, label: string, id: string): VNode | false =>
    !!revision.commits[place + by] && (
      <a class="button" id={id} href={`${queryOf({ ...diff.address, commit: revision.commits[place + by] })}#changes`}>
        {label}
      </a>
    );
  return (
    <div class="toolbar row" id="toolbar" data-live>
      <h2>Changes</h2>
      <form class="row" action={`${path}#changes`} data-at-once>
        <Hidden values={{ view: diff.address.view, whitespace: diff.address.whitespace }} />
        <select name="from" aria-label="Compare from">
          <option value="">Base</option>
          {options(showing.from)}
        </select>
        →
        <select name="to" aria-label="Compare to">
          {options(showing.to)}
        </select>
        <button class="without-script">Compare</button>
      </form>
      {lastLook && !(showing.from === lastLook && showing.to === newest) && (
        <a class="button" id="since" href={`${queryOf({ from: lastLook, to: newest })}#changes`}>
          Since I last looked
        </a>
      )}
      {revision.commits.length > 1 && (
        <>
          {step(-1, "Previous commit", "previous-commit")}
          {place >= 0 && (
            <span>
              Commit {place + 1} of {revision.commits.length}
            </span>
          )}
          {step(1, place < 0 ? "Commit by commit" : "Next commit", "next-commit")}
          {place >= 0 && (
            <a class="button" href={`${queryOf({ ...diff.address, commit: undefined })}#changes`}>
              All commits
            </a>
          )}
        </>
      )}
      <div class="row end">
        <DiffOptions diff={diff} />
        {may.submit && (
          <a class="button primary" href="#publish">
            Review{drafts.length > 0 && ` · ${plural(drafts.length, "draft")}`}
          </a>
        )}
      </div>
    </div>
  );
}
