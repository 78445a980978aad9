// The commits of the revision on show.
import type { VNode } from "preact";
import { apiPath, queryOf } from "../../lib/text/paths.ts";
import { plural, shellWord, short } from "../../lib/text/wording.ts";
import type { CommitPair, CommitView } from "../../schemas/index.ts";
import { Counts } from "../diff/file.tsx";
import { StatusBadge } from "../parts/badges.tsx";
import { Verified } from "../parts/extras.tsx";
import { Each } from "../parts/later.tsx";
import { Command, CommitId } from "../parts/text.tsx";
import { usePlace } from "../place.ts";
import { useViewer } from "../viewer.ts";
import { useReview } from "./model.ts";
import { Tags } from "./side.tsx";
import { Menu, Verb } from "./verb.tsx";

const TONES: Record<string, string> = {
  changed: "warn",
  reworded: "warn",
  moved: "info",
  added: "good",
  dropped: "bad",
};
const REVIEWED = {
  marked: "You marked it as reviewed",
  files: "You marked all its files",
  voted: "You voted on it as it is",
};

/** Empty for a commit that is as it was. */
export function changesOf({ status, moved, reworded, sameCode }: CommitPair): string[] {
  if (status === "added" || status === "removed") return [status === "added" ? "added" : "dropped"];
  const words = [
    status === "changed" && !(reworded && sameCode) && "changed",
    reworded && "reworded",
    moved && "moved",
  ];
  return words.filter((word) => typeof word === "string");
}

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

function Reword({ commit: { id, message } }: { commit: CommitView }): VNode {
  return (
    <div class="rewording">
      <Menu label="Reword" look="faint">
        <Verb verb="reword" label="Save as a new revision" look="primary" values={{ commit: id }}>
          <textarea
            class="source"
            name="message"
            aria-label={`Message of ${short(id)}`}
            required
            rows={Math.min(20, message.split("\n").length + 3)}
          >
            {message}
          </textarea>
        </Verb>
      </Menu>
    </div>
  );
}

function Comparison({ pair }: { pair: CommitPair }): VNode {
  const { review, showing } = useReview();
  const before = review.revisions[showing.from! - 1]!.commits.indexOf(pair.old ?? "") + 1;
  const words = changesOf(pair);
  return (
    <>
      {words.map((word) => (
        <span class={`badge ${TONES[word]}`}>{word === "moved" ? `moved from ${before}` : word}</span>
      ))}
      {words.length === 0 && <small>same</small>}
    </>
  );
}

/** Between two revisions a message shows only where it differs, so the diff alone does not say which commit it is of. */
export function ComparedCommit(): VNode | null {
  const { revision, showing, pairs, commits } = useReview();
  const commit = commits.find(({ id }) => id === showing.commit);
  const pair = pairs?.find((each) => each.new === showing.commit);
  if (!commit || !pair || revision.commits.length === 1) return null;
  return (
    <div class="row compared">
      <h3>{commit.subject || "(no subject)"}</h3>
      <Comparison pair={pair} />
    </div>
  );
}

function CommitLine({ commit, pair }: { commit: CommitView; pair?: CommitPair }): VNode {
  const { review, revision, diff, showing, may, rows, threads, commits } = useReview();
  const { id, subject, author, signedBy } = commit;
  const { size, reviewed } = rows.get(id)!;
  const several = revision.commits.length > 1;
  const own = threads.filter(({ home }) => home === id);
  const published = own.filter(({ comments }) => comments.length > 0);
  const unresolved = published.filter(({ resolved }) => !resolved).length;
  const drafts = own.reduce((sum, each) => sum + each.drafts.length, 0);
  const namesAuthor = commits[commits.indexOf(commit) - 1]?.author.name !== author.name;
  return (
    <li
      class={pair?.status === "same" ? "row commit same" : "row commit"}
      aria-current={several && id === showing.commit ? "true" : undefined}
    >
      {several && (
        <small class="position">
          {reviewed && (
            <span class="good toned" role="img" title={REVIEWED[reviewed]} aria-label="Reviewed">
              ✓{" "}
            </span>
          )}
          {revision.commits.indexOf(id) + 1}/{revision.commits.length}
        </small>
      )}
      <a class="grow subject" href={`${queryOf({ ...diff.address, commit: id })}#changes`}>
        {subject || "(no subject)"}
      </a>
      <Tags tags={review.commitTags[id] ?? []} commit={id} />
      {pair && <Comparison pair={pair} />}
      {drafts > 0 && <span class="badge warn">{plural(drafts, "draft")}</span>}
      {unresolved > 0 ? (
        <span class="badge warn">{unresolved} unresolved</span>
      ) : (
        published.length > 0 && <small>{plural(published.length, "thread")}</small>
      )}
      <StatusBadge statuses={review.statuses[id]} />
      <Verified by={signedBy} />
      {namesAuthor && <small class="wide-only">{author.name}</small>}
      <span class="size" title={size && plural(size.files, "file")}>
        {size && <Counts {...size} />}
      </span>
      {may.steward && review.state === "open" && revision.number === review.revisions.length && (
        <Reword commit={commit} />
      )}
      <CommitId id={id} />
    </li>
  );
}

function DroppedLine({ pair }: { pair: CommitPair }): VNode {
  const { showing } = useReview();
  return (
    <li class="row commit">
      <small class="position">–</small>
      <a class="grow subject" href={`${queryOf({ to: showing.from, commit: pair.old! })}#changes`}>
        <s>{pair.subject}</s>
      </a>
      <Comparison pair={pair} />
      <CommitId id={pair.old!} />
    </li>
  );
}

/** Between two revisions, in the order of `git range-diff`: a dropped commit stands where it was. */
export function Commits(): VNode {
  const { revision, commits, diff, showing, pairs = [], rows } = useReview();
  const paired = new Map(pairs.map((pair) => [pair.new, pair]));
  const droppedBefore = new Map<string | null, CommitPair[]>();
  let dropped: CommitPair[] = [];
  for (const pair of pairs) {
    if (!pair.new) dropped.push(pair);
    else if (rows.has(pair.new)) {
      droppedBefore.set(pair.new, dropped);
      dropped = [];
    }
  }
  const gone = (all: CommitPair[] = []): VNode => <Each of={all}>{(pair) => <DroppedLine pair={pair} />}</Each>;
  const reviewed = [...rows.values()].filter((row) => row.reviewed).length;
  return (
    <section class="card" id="commits" aria-label="Commits">
      <header>
        <h2 class="grow">
          Revision {revision.number}
          {showing.from && ` against ${showing.from}`}{" "}
          <small>
            {plural(revision.commits.length, "commit")}
            {reviewed > 0 && `, ${reviewed} reviewed by you`}
          </small>
        </h2>
        <GitCommands />
      </header>
      <ol class="list">
        <Each of={commits}>
          {(commit) => [
            gone(droppedBefore.get(commit.id)),
            <CommitLine commit={commit} pair={paired.get(commit.id)} />,
          ]}
        </Each>
        {gone(dropped)}
        {commits.length < revision.commits.length && (
          <li>
            <a href={queryOf({ ...diff.address, commits: "all" })}>Show all {revision.commits.length} commits</a>
          </li>
        )}
      </ol>
    </section>
  );
}
