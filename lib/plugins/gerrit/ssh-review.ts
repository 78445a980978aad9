// `gerrit review`
import type { Revision } from "../../../schemas/index.ts";
import { VOTE_LABEL } from "../../text/labels.ts";
import { listed, printable } from "../../text/wording.ts";
import type { SshCall } from "../interface.ts";
import { type Call, projectName } from "./call.ts";
import type { Change } from "./change.ts";
import type { CommandLine, Syntax } from "./command-line.ts";
import { condition, findRevision, preferring, search, theOnly, withNumber } from "./find.ts";
import { labelNames } from "./labels.ts";
import { Fields, type ReviewInput, reviewInputOf } from "./review-input.ts";
import { postReview, reread, submit } from "./verbs.ts";

export const REVIEW_SYNTAX: Syntax = {
  flags: ["submit|s", "abandon", "restore", "rebase", "json|j", "strict-labels"],
  values: ["project|p", "branch|b", "message|m", "notify|n", "label|l", "tag|t"],
  takesLabels: true,
};

/** `typed` is `CHANGE,PATCHSET` or a commit. */
async function patchSetOf(call: Call, typed: string, { values }: CommandLine): Promise<[Change, Revision]> {
  const project = values.get("project")?.at(-1);
  const branch = values
    .get("branch")
    ?.at(-1)
    ?.replace(/^refs\/heads\//, "");
  const onBranch = (changes: Change[]): Change[] => changes.filter(({ review }) => !branch || review.target === branch);
  const [, number, patchSet] = /^([1-9]\d{0,8}),(\d+)$/.exec(typed) ?? [];
  if (number) {
    const change = theOnly(call, onBranch(await withNumber(call, Number(number), project)), number);
    return [change, findRevision(call, change, patchSet!)];
  }
  if (!/^[0-9a-f]{4,40}$/.test(typed))
    throw call.gareth.refusal("invalid-request", `"${typed}" is not a patch set`, "write CHANGE,PATCHSET or a commit");
  const within = project ? [condition("project", (await call.view.project(projectName(project))).name)] : [];
  const holders = onBranch(await search(call, [condition("commit", typed), ...within])).filter(({ review }) =>
    review.revisions.some(({ head }) => head.startsWith(typed)),
  );
  const change = theOnly(
    call,
    preferring(holders, ({ review }) => review.state === "open"),
    typed,
  );
  return [change, findRevision(call, change, typed)];
}

function labelOf({ gareth }: Call, text: string): [string, number] {
  const [, name, value] = /^(.+?)=?((?<==)\d+|[-+]\d+)$/.exec(text) ?? [];
  if (!name) throw gareth.refusal("invalid-request", `"${text}" is not a label with a value`, "write Verified=+1");
  return [name, Number(value)];
}

/** `--verified` names a label that the change is known to have, so that a misspelt option reports nothing. */
async function labelOptions(call: Call, change: Change, texts: string[] = []): Promise<[string, number][]> {
  const known = [VOTE_LABEL, ...(await labelNames(call, change))].map((name) => name.toLowerCase());
  const labels = texts.map((text) => labelOf(call, text));
  const [unknown] = labels.find(([name]) => !known.includes(name.toLowerCase())) ?? [];
  if (!unknown) return labels;
  const hint = `this change's labels are ${listed(known)}; --label NAME=VALUE sets any other`;
  throw call.gareth.refusal("invalid-request", `gerrit review has no option --${unknown}`, hint);
}

export async function reviewCommand(call: Call, ssh: SshCall, line: CommandLine): Promise<void> {
  const { flags, values, operands } = line;
  if (operands.length === 0)
    throw call.gareth.refusal(
      "invalid-request",
      "gerrit review needs a patch set",
      "write CHANGE,PATCHSET or a commit",
    );
  if (flags.has("abandon") && flags.has("submit"))
    throw call.gareth.refusal("invalid-request", "--abandon cannot go with --submit");
  const written: ReviewInput = flags.has("json")
    ? reviewInputOf(call, Fields.parse(call, await ssh.read()))
    : { labels: new Map(), comments: [] };
  const verbs = Object.fromEntries(
    ["abandon", "restore", "rebase"].filter((verb) => flags.has(verb)).map((verb) => [verb, true]),
  );
  for (const operand of operands) {
    const [change, revision] = await patchSetOf(call, operand, line);
    const input = {
      ...written,
      message: values.get("message")?.at(-1) ?? written.message,
      notify: values.get("notify")?.at(-1) ?? written.notify,
      labels: new Map([
        ...written.labels,
        ...(values.get("label") ?? []).map((text) => labelOf(call, text)),
        ...(await labelOptions(call, change, values.get("label-option"))),
      ]),
    };
    await postReview(call, change, revision, input, verbs);
    if (!flags.has("submit")) continue;
    // As in Gerrit, the votes stand even if the change cannot be submitted. They may also have let a held accept land.
    const voted = await reread(change);
    if (change.review.hold && voted.review.state === "merged") continue;
    const messages = await submit(call, voted, revision);
    if ((await reread(change)).review.state === "open")
      await ssh.write(messages.map((each) => `${printable(each)}\n`).join(""));
  }
}
