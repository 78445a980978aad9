import type { VNode } from "preact";
import { projectPath } from "../../lib/text/paths.ts";
import { listed } from "../../lib/text/wording.ts";
import type { LandingMode, MailingList } from "../../schemas/index.ts";
import { Field, Form } from "../parts/form.tsx";
import { Control } from "../parts/manage.tsx";
import { Hint } from "../parts/text.tsx";
import { Titled } from "../parts/titled.tsx";
import { usePlace } from "../place.ts";

/** The form's values as they were typed. A `row` is a position in the file, or beyond it for a new one. */
export interface LandingFields {
  landing: string;
  votes: { row: number; value: string; count: string; from: string[] }[];
  resolvedThreads: boolean;
  ownersFile: string;
  askOwnersOnly: boolean;
  checks: string[];
  window: string;
  lists: { row: number; address: string; send: string[]; branches: string[]; paths: string[]; isPrivate: boolean }[];
}

const METHODS = {
  merge: "The commits as they are, with a merge commit if the target has moved.",
  "fast-forward": "The commits as they are, and only if the target has not moved.",
  rebase: "Copies of the commits, on top of the target.",
  squash: "One commit with the whole change.",
} satisfies Record<LandingMode, string>;

const NEWS = {
  reviews: "Reviews",
  commits: "Commits",
  failures: "Failed checks",
  passes: "Passed checks",
} satisfies Record<NonNullable<MailingList["send"]>[number], string>;

const VOTES = { "": "None", "1": "+1 or more", "2": "+2" };

const rowAfter = (rows: { row: number }[]): number => (rows.at(-1)?.row ?? -1) + 1;

function VoteRow({ row, value, count, from }: LandingFields["votes"][number]): VNode {
  return (
    <fieldset class="row rule" aria-label={`Required vote ${row + 1}`}>
      <Field label="Vote">
        <select name={`votes.${row}.value`}>
          {Object.entries(VOTES).map(([each, label]) => (
            <option value={each} selected={each === value}>
              {label}
            </option>
          ))}
        </select>
      </Field>
      <Field label="Voters">
        <input type="number" min={1} name={`votes.${row}.count`} value={count} />
      </Field>
      <div class="grow">
        <Field label="From">
          <input name={`votes.${row}.from`} value={from.join(", ")} placeholder="Anyone but the owner" />
        </Field>
      </div>
    </fieldset>
  );
}

function ListRow({ row, address, send, branches, paths, isPrivate }: LandingFields["lists"][number]): VNode {
  const name = (key: string): string => `lists.${row}.${key}`;
  const help = "One pattern on each line. Default: all.";
  return (
    <fieldset class="stack tight rule" aria-label={`Mailing list ${row + 1}`}>
      <Control name={name("address")} label={address ? "Address" : "Add an address"} value={address} optional />
      <div class="row">
        {Object.entries(NEWS).map(([value, label]) => (
          <Control type="checkbox" name={name("send")} value={value} label={label} checked={send.includes(value)} />
        ))}
      </div>
      <details open={branches.length + paths.length > 0 || isPrivate}>
        <summary>Branches, paths and privacy</summary>
        <div class="stack tight">
          <Control
            type="lines"
            name={name("branches")}
            label="Branches"
            value={branches.join("\n")}
            help={help}
            optional
          />
          <Control type="lines" name={name("paths")} label="Paths" value={paths.join("\n")} help={help} optional />
          <Control
            type="checkbox"
            name={name("private")}
            label="Its readers may hear of a project that visitors may not view"
            checked={isPrivate}
          />
        </div>
      </details>
    </fieldset>
  );
}

interface LandingRulesProps {
  fields: LandingFields;
  /** The commit of the settings that the form started from. */
  base: string;
  /** Absent while the project has no settings. */
  fileLink?: string;
  /** The patterns of the branches that have rules of their own. */
  overridden: string[];
  maySubmit: boolean;
  refusal?: { message: string; hint?: string };
}

export function LandingRulesPage({ fields, base, fileLink, overridden, maySubmit, refusal }: LandingRulesProps): VNode {
  const { name, mayAdminister } = usePlace();
  const { landing, votes, resolvedThreads, ownersFile, askOwnersOnly, checks, window, lists } = fields;
  const path = `${projectPath(name)}/-/rules`;
  const spareList = {
    address: "",
    send: ["reviews", "commits", "failures"],
    branches: [],
    paths: [],
    isPrivate: false,
  };
  return (
    <Titled title="Landing rules">
      {refusal && (
        <div class="note bad stack tight" role="alert">
          <p>Nothing was saved: {refusal.message}</p>
          {refusal.hint && <Hint text={refusal.hint} />}
          <a href={path}>Open the form again</a>
        </div>
      )}
      <p class="muted">
        A change is a commit to {fileLink ? <a href={fileLink}>review.yaml</a> : "review.yaml"}, which keeps the file's
        comments and its other settings.
        {overridden.length > 0 && ` The file has further rules for ${listed(overridden)}, which win over these.`}
      </p>
      <Form action={path} values={{ base, back: path }} class="stack">
        <section class="card padded stack tight" role="radiogroup" aria-label="Landing method">
          <h2>Landing method</h2>
          {Object.entries(METHODS).map(([method, help]) => (
            <label class="row">
              <input type="radio" name="landing" value={method} checked={method === landing} /> {method}{" "}
              <small class="muted">{help}</small>
            </label>
          ))}
        </section>
        <section class="card padded stack">
          <h2>Required votes</h2>
          <p class="muted">
            Each row must be met. Name voters as user:NAME or group:NAME, with commas. Choose None to remove a row.
          </p>
          {[...votes, { row: rowAfter(votes), value: "", count: "1", from: [] }].map((vote) => (
            <VoteRow {...vote} />
          ))}
          <Control
            type="checkbox"
            name="resolvedThreads"
            label="Every thread must be resolved"
            checked={resolvedThreads}
          />
        </section>
        <section class="card padded stack">
          <h2>Owners</h2>
          <Control name="ownersFile" label="The path of a CODEOWNERS or MAINTAINERS file" value={ownersFile} optional />
          <Control
            type="checkbox"
            name="askOwnersOnly"
            label="Ask owners to review, but do not wait for their approval"
            checked={askOwnersOnly}
          />
        </section>
        <section class="card padded stack">
          <h2>Required checks</h2>
          <Control
            type="lines"
            name="checks"
            label="Checks"
            value={checks.join("\n")}
            help="One context on each line. Each must succeed on the commit that would land."
            optional
          />
          <Control
            name="window"
            label="Window"
            value={window}
            help="How many accepts are tested at once, each on top of those ahead of it."
            optional
          />
        </section>
        <section class="card padded stack">
          <h2>Mailing lists</h2>
          {lists.length > 0 && <p class="muted">Empty an address to remove its list.</p>}
          {[...lists, { row: rowAfter(lists), ...spareList }].map((list) => (
            <ListRow {...list} />
          ))}
        </section>
        <div class="row">
          {mayAdminister && <button class="primary">Save</button>}
          {maySubmit && (
            <button name="review" value="on" class={mayAdminister ? undefined : "primary"}>
              Send for review
            </button>
          )}
        </div>
      </Form>
    </Titled>
  );
}
