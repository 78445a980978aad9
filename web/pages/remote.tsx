import type { VNode } from "preact";
import type { Commit } from "../../lib/git/commits.ts";
import { projectPath, reviewPath } from "../../lib/text/paths.ts";
import { shellWord, short } from "../../lib/text/wording.ts";
import type { GraphRow } from "../../lib/views/graph.ts";
import type { RemoteBranch, RemoteView, ReviewSummary } from "../../schemas/index.ts";
import { Field, Form } from "../parts/form.tsx";
import { GraphSlice, lanesOf } from "../parts/graph.tsx";
import { Ask, type Input, type Item, Items } from "../parts/manage.tsx";
import { Time } from "../parts/text.tsx";

interface Props {
  remote: RemoteView;
  commits: { commit: Commit; row: GraphRow }[];
  /** The fetched commits could not be read; the next fetch repairs that. */
  unreadable: boolean;
  targets: string[];
  /** The user's open reviews in the project. */
  reviews: ReviewSummary[];
}

const pathOf = ({ id }: RemoteView): string => `/user/settings/remotes/${id}`;

function Standing({ remote }: Pick<Props, "remote">): VNode {
  const { id, url, project, state, progress, triedAt, error } = remote;
  return (
    <section id="remote" class="card padded stack" data-live data-id={id} data-seen={`${state} ${triedAt}`}>
      <div class="row">
        <h2 class="grow address">{url}</h2>
        <Form action={`${pathOf(remote)}/fetch`}>
          <button>Fetch now</button>
        </Form>
      </div>
      <p class="muted">
        For <a href={projectPath(project)}>{project}</a>. {state === "new" && "Not fetched yet."}
        {state === "fetched" && ["Fetched ", <Time at={triedAt!} />, "."]}
      </p>
      <label class="row" hidden={!progress}>
        <progress class="grow" max={100} value={progress?.percent ?? 0} />
        <span class="phase">{progress?.phase}</span>
      </label>
      {state === "failed" && <p class="note bad">The fetch failed: {error}</p>}
    </section>
  );
}

function itemOf(remote: RemoteView, { name, head, review, suggestion, problem }: RemoteBranch): Item {
  const action = `${pathOf(remote)}/answer`;
  const values = { branch: name, head };
  if (problem) return { text: name, detail: `Could not be proposed: ${problem}` };
  if (!suggestion)
    return { text: name, link: reviewPath(remote.project, review!), detail: `Review ${review} follows it.` };
  const label = suggestion.review ? `Update review ${suggestion.review}` : `Open a review on ${suggestion.target}`;
  const buttons = [
    { label, action, values },
    { label: "Dismiss", action, values: { ...values, dismiss: "on" } },
  ];
  return { text: name, detail: `Waits for you: ${suggestion.reason}.`, buttons };
}

function Picker({ remote, commits, targets, reviews, unreadable }: Props): VNode {
  if (unreadable) return <p class="card empty">The fetched commits cannot be read. Fetch again.</p>;
  if (commits.length === 0)
    return (
      <p class="card empty">
        {remote.state === "fetched" ? "Every fetched commit is in a branch or a review." : "No commits yet."}
      </p>
    );
  const lanes = lanesOf(commits.map(({ row }) => row));
  return (
    <Form action={`${pathOf(remote)}/pick`} class="card padded stack picker">
      <h2>Commits in no branch and no review</h2>
      <p class="muted">Mark the last commit to propose. Mark a first one too, to leave out what lies below it.</p>
      <ol class="plain graphed">
        {commits.map(({ commit: { oid, parents, subject, author }, row }) => (
          <li data-commit={oid} data-parents={parents.join(" ")}>
            <GraphSlice row={row} lanes={lanes} />
            <span class="grow clipped" title={`${subject}, by ${author.name}`}>
              {subject || "(no subject)"}
            </span>
            {remote.branches
              .filter(({ head }) => head === oid)
              .slice(0, 2)
              .map(({ name }) => (
                <span class="badge info wide-only">{name}</span>
              ))}
            <code class="wide-only">{short(oid)}</code>
            {["first", "last"].map((end) => (
              <label>
                <input type="radio" name={end} value={oid} aria-label={`${end}: ${subject}`} /> {end}
              </label>
            ))}
          </li>
        ))}
      </ol>
      <Field label="With these commits">
        <select name="to">
          {targets.map((target) => (
            <option value={`open ${target}`}>Open a review on {target}</option>
          ))}
          {reviews.map(({ number, title }) => [
            <option value={`add ${number}`}>
              Add to review {number}: {title}
            </option>,
            <option value={`replace ${number}`}>
              Replace the commits of review {number}: {title}
            </option>,
          ])}
        </select>
      </Field>
      <Field label="Title" help="Default: the first commit's subject.">
        <input name="title" maxlength={500} />
      </Field>
      <div>
        <button class="primary">Propose</button>
      </div>
    </Form>
  );
}

function Setup({ remote }: Pick<Props, "remote">): VNode {
  const shown = (label: string, value: string, help?: string): VNode => (
    <Field label={label} help={help}>
      <input readonly value={value} />
    </Field>
  );
  return (
    <section class="card padded stack">
      <h2>Setup</h2>
      {remote.publicKey && shown("Public key", remote.publicKey, "Add it to the repository as a read-only deploy key.")}
      {remote.fork
        ? shown(
            "In your clone",
            `git remote add mine ${shellWord(remote.url)}`,
            "Push with a token, as to the project.",
          )
        : [
            shown(
              "Webhook address",
              remote.webhook.url,
              "For GitHub, Forgejo, GitLab or a git hook, so that each push is fetched at once.",
            ),
            shown("Webhook secret", remote.webhook.secret),
          ]}
    </section>
  );
}

export function RemotePage(props: Props): VNode {
  const { remote } = props;
  const noted = remote.branches.filter(({ review, suggestion, problem }) => review ?? suggestion ?? problem);
  const inputs: (Input | false)[] = [
    {
      name: "automatic",
      label: "Open and update reviews without asking",
      type: "checkbox",
      checked: remote.automatic,
      help: "For branches named review/…",
    },
    !remote.fork && {
      name: "minutes",
      label: "Minutes between fetches",
      type: "number",
      value: String(remote.minutes),
      help: "0 turns the timer off.",
    },
    !remote.fork &&
      /^http/i.test(remote.url) && {
        name: "token",
        label: remote.hasToken ? "Replace the token" : "Token",
        type: "password",
        optional: true,
        autocomplete: "off",
      },
  ];
  const removal = remote.fork
    ? {
        label: "Delete the fork",
        inputs: [{ name: "sure", label: "Type anything to confirm", help: "Commits that are in no review are lost." }],
      }
    : { label: "Remove the remote", about: "Removing the remote keeps the reviews that came from it." };
  return (
    <>
      <Standing remote={remote} />
      <div id="fetched" class="stack" data-live>
        {noted.length > 0 && <Items title="Branches" items={noted.map((branch) => itemOf(remote, branch))} />}
        <Picker {...props} />
      </div>
      <Setup remote={remote} />
      <Ask action={pathOf(remote)} title="Options" label="Save" inputs={inputs.filter((input) => !!input)} />
      <Ask action={`${pathOf(remote)}/remove`} {...removal} />
    </>
  );
}
