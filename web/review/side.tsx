import type { VNode } from "preact";
import { queryOf, searchPath } from "../../lib/text/paths.ts";
import { filterText } from "../../lib/text/query.ts";
import type { Vote } from "../../schemas/index.ts";
import { StatusList, VoteBadge } from "../parts/badges.tsx";
import { Field } from "../parts/form.tsx";
import { Person } from "../parts/text.tsx";
import { useViewer } from "../viewer.ts";
import { nameOf, useReview } from "./model.ts";
import { Owners } from "./owners.tsx";
import { currentStatuses } from "./standing.tsx";
import { Menu, Verb } from "./verb.tsx";
import { WatchReview } from "../parts/watch.tsx";
import { CommitOptions } from "./commit-options.tsx";

/** Why a vote counts for less than it seems to, or for more. */
function caveatOf({ stale, ignored, revision, signedWith, account }: Vote, newest: number): string | undefined {
  if (stale) return revision < newest ? `revision ${revision}` : "before the last edit";
  if (account) return "imported";
  if (!ignored) return signedWith && "signed";
  return { "own-code": "own code", "no-access": "does not count", unsigned: "not signed" }[ignored];
}

function Reviewers(): VNode {
  const { review, may } = useReview();
  const me = useViewer().actor?.user;
  const asked = [...review.reviewers, ...review.cc];
  const users = [...new Set([...review.votes.map(({ user, account = user }) => account), ...asked])];
  return (
    <section class="card" aria-label="Reviewers">
      <header>
        <h2 class="grow">Reviewers</h2>
        {may.submit && (
          <Menu label="Add" look="quiet">
            <Verb verb="reviewers" label="Ask to review" look="primary" others={{ cc: "Copy in" }}>
              <Field label="User names or e-mail addresses">
                <input
                  name="people"
                  required
                  autocomplete="off"
                  data-people
                  value={review.suggestedReviewers.join(", ")}
                />
              </Field>
            </Verb>
          </Menu>
        )}
      </header>
      {users.length === 0 && <p class="empty">No one yet.</p>}
      <ul class="list">
        {users.map((user) => {
          const vote =
            review.votes.find((each) => each.user === user) ?? review.votes.find(({ account }) => account === user);
          return (
            <li class="row">
              <span class="grow">
                <Person user={user} name={nameOf(review, user)} /> {review.cc.includes(user) && <small>copied</small>}
              </span>
              {review.turn.includes(user) && <span class="badge info">turn</span>}
              {vote && <small>{caveatOf(vote, review.revisions.length)}</small>}
              {vote && <VoteBadge vote={vote} />}
              {asked.includes(user) && (may.steward || user === me) && (
                <Verb verb="remove-reviewer" label="×" name={`Remove ${user}`} look="link" values={{ people: user }} />
              )}
            </li>
          );
        })}
      </ul>
    </section>
  );
}

export function Tags({ tags, commit }: { tags: string[]; commit?: string }): VNode {
  const { may } = useReview();
  const tag = (name: string): VNode => (
    <div class="tag">
      <a href={searchPath(filterText("tag", name))}>{name}</a>
      {may.steward && (
        <Verb verb="untag" label="×" name={`Remove the tag ${name}`} look="link" values={{ tags: name, commit }} />
      )}
    </div>
  );
  return <>{tags.map(tag)}</>;
}

function TagsCard(): VNode | null {
  const { review, may, commits } = useReview();
  if (!may.steward && review.tags.length === 0) return null;
  return (
    <section class="card padded row" aria-label="Tags">
      <h2>Tags</h2>
      <div class="row grow">
        <Tags tags={review.tags} />
      </div>
      {may.steward && (
        <Menu label="Add" look="quiet">
          <Verb verb="tag" label="Add tags" look="primary">
            <Field label="Tags, with commas between">
              <input name="tags" required />
            </Field>
            <Field label="On">
              <select name="commit">
                <option value="">The review</option>
                <CommitOptions commits={commits} />
              </select>
            </Field>
          </Verb>
        </Menu>
      )}
    </section>
  );
}

export function Side(): VNode {
  const model = useReview();
  const statuses = currentStatuses(model);
  const required = model.settings.checks?.required ?? [];
  return (
    <div class="stack" id="side" data-live>
      <Reviewers />
      <Owners />
      {Object.keys(statuses).length + required.length > 0 && (
        <section class="card" aria-label="Checks">
          <header>
            <h2>Checks</h2>
          </header>
          <StatusList
            statuses={statuses}
            required={required}
            findingsAt={`${model.path}/findings${queryOf({ revision: model.revision.number })}`}
          />
        </section>
      )}
      <TagsCard />
      <WatchReview number={model.review.number} />
    </div>
  );
}
