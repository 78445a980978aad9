// Gerrit's REST interface: which address does what.
import type { Proposal, Revision } from "../../../schemas/index.ts";
import type { ProjectHandle, ProtocolAnswer, ProtocolRequest } from "../interface.ts";
import { type Call, projectName, sshAddressOf, SUPPORTED_HINT, unescaped, VERSION } from "./call.ts";
import { type Change, current, MESSAGE_PATH, parentsOf, topicOf } from "./change.ts";
import { findChange, findRevision } from "./find.ts";
import { runQuery } from "./query.ts";
import { accountInfo, changeInfo, commentInfos, commitInfo, fileInfos, relatedInfos } from "./rest-shapes.ts";
import { Fields, reviewInputOf } from "./review-input.ts";
import { backport, notifyOf, postReview, reread, reword, submit } from "./verbs.ts";

const MOST_QUERIES = 10;
const DETAIL = ["LABELS", "DETAILED_LABELS", "MESSAGES", "SUBMIT_REQUIREMENTS"];

interface Asked extends Call {
  parameters: URLSearchParams;
  body(): Fields;
}

type Table<Subject extends unknown[]> = Record<string, (asked: Asked, ...subject: Subject) => unknown>;

const signIn = ({ gareth }: Call): Error =>
  gareth.refusal(
    "unauthenticated",
    "this needs you to sign in",
    "send a token as the password, by basic authentication",
  );

const optionsOf = ({ parameters }: Asked, ...also: string[]): Set<string> =>
  new Set([...parameters.getAll("o"), ...also]);

function count({ parameters, gareth }: Asked, ...names: string[]): number | undefined {
  const text = names.map((name) => parameters.get(name)).find(Boolean);
  if (!text || /^\d{1,9}$/.test(text)) return text ? Number(text) : undefined;
  throw gareth.refusal("invalid-request", `${names[0]} must be a whole number, not "${text}"`);
}

async function queryChanges(asked: Asked): Promise<unknown> {
  const queries = asked.parameters.getAll("q");
  if (queries.length > MOST_QUERIES)
    throw asked.gareth.refusal("invalid-request", `a request may have up to ${MOST_QUERIES} queries`);
  const paging = { start: count(asked, "start", "S"), limit: count(asked, "n", "limit") || undefined };
  const lists = [];
  for (const query of queries.length > 0 ? queries : [""]) {
    const { changes, more, isMissing } = await runQuery(asked, query.trim() || "status:open", paging);
    // git-review sends its credentials only when it is asked for them.
    if (isMissing && !asked.view.actor) throw signIn(asked);
    const infos = [];
    for (const change of changes) infos.push(await changeInfo(asked, change, optionsOf(asked)));
    if (more) infos.at(-1)!._more_changes = true;
    lists.push(infos);
  }
  return lists.length === 1 ? lists[0] : lists;
}

async function projectInfo(project: ProjectHandle): Promise<object> {
  const description = (await project.description()) || undefined;
  return { id: encodeURIComponent(project.name), name: project.name, description, state: "ACTIVE" };
}

const ON_SITE: Table<[]> = {
  "GET changes": queryChanges,
  "GET config/server/version": () => VERSION,
  "GET config/server/info": () => ({ change: { submit_whole_topic: false } }),
  "GET accounts/self": (asked) => {
    const { actor } = asked.view;
    if (!actor) throw signIn(asked);
    return accountInfo(asked.view.hasScope("read:user") ? actor : { user: actor.user, name: actor.user, email: "" });
  },
  "GET projects": async (asked) => {
    const prefix = asked.parameters.get("p") ?? asked.parameters.get("prefix") ?? "";
    const all = (await asked.view.projects()).filter(({ name }) => name.startsWith(prefix));
    const page = all.slice(count(asked, "start", "S")).slice(0, count(asked, "n", "limit") || undefined);
    return Object.fromEntries(
      await Promise.all(page.map(async (each) => [each.name, await projectInfo(each)] as const)),
    );
  },
};

const ON_PROJECT: Table<[ProjectHandle]> = {
  "GET ": (_, project) => projectInfo(project),
  "GET HEAD": (_, project) => `refs/heads/${project.defaultBranch()}`,
  "GET branches": async (_, project) => [...(await project.branches())].map(([ref, revision]) => ({ ref, revision })),
};

/** A verb that takes a message, and answers with the change. */
const simply = (verb: Proposal) => async (asked: Asked, change: Change) => {
  const body = asked.body();
  const comment = body.get("message", "string")?.trim() || undefined;
  await change.project.propose(change.review.number, {
    ...verb,
    comment,
    notify: notifyOf(asked, body.get("notify", "string")),
  });
  return changeInfo(asked, await reread(change), optionsOf(asked));
};

async function submitted(asked: Asked, change: Change, revision = current(change)): Promise<unknown> {
  // Of its fields only on_behalf_of matters, which is refused there.
  reviewInputOf(asked, asked.body());
  await submit(asked, change, revision);
  return changeInfo(asked, await reread(change));
}

async function setTopic(change: Change, topic = ""): Promise<string> {
  await change.project.propose(change.review.number, { series: topic.trim() });
  return topicOf(await reread(change)) ?? "";
}

const ON_CHANGE: Table<[Change]> = {
  "GET ": (asked, change) => changeInfo(asked, change, optionsOf(asked)),
  "GET detail": (asked, change) => changeInfo(asked, change, optionsOf(asked, ...DETAIL)),
  "GET comments": (_, change) => commentInfos(change),
  "GET topic": (_, change) => topicOf(change) ?? "",
  "PUT topic": (asked, change) => setTopic(change, asked.body().get("topic", "string")),
  // Gareth keeps no edits. A new message becomes a patch set at once, and leaves nothing to publish.
  "GET edit": () => undefined,
  "PUT edit:message": (asked, change) => reword(change, asked.body().get("message", "string") ?? ""),
  "POST edit:publish": () => undefined,
  "POST submit": submitted,
  "POST abandon": simply({ abandon: true }),
  "POST restore": simply({ restore: true }),
  "POST rebase": (asked, change) => {
    if (!asked.body().get("base", "string")) return simply({ rebase: true })(asked, change);
    throw asked.gareth.refusal("unsupported", "a change is rebased only onto its branch, or the change below it");
  },
};

const ON_REVISION: Table<[Change, Revision]> = {
  "GET commit": (_, change, revision) => commitInfo(change, revision),
  "GET comments": (_, change, revision) => commentInfos(change, revision),
  "GET related": async (_, change, revision) => ({ changes: await relatedInfos(change, revision) }),
  "GET files": async (asked, change, revision) => {
    const parent = count(asked, "parent");
    const base = asked.parameters.get("base");
    const since = base ? findRevision(asked, change, base).head : parentsOf(revision)[(parent ?? 0) - 1];
    if (parent && !since) throw asked.gareth.refusal("invalid-request", `the patch set has no parent ${parent}`);
    return { [MESSAGE_PATH]: { status: "A" }, ...(await fileInfos(change, revision, since)) };
  },
  "POST cherrypick": async (asked, change, revision) => {
    const destination = asked.body().get("destination", "string") ?? "";
    const picked = await backport(change, revision, destination.replace(/^refs\/heads\//, ""));
    return picked ? changeInfo(asked, picked) : { waits_until_merged: true };
  },
  "POST review": async (asked, change, revision) => {
    const input = reviewInputOf(asked, asked.body());
    await postReview(asked, change, revision, input);
    return { labels: input.labels.size > 0 ? Object.fromEntries(input.labels) : undefined };
  },
  "POST submit": submitted,
};

async function resultOf(asked: Asked, method: string, path: string): Promise<unknown> {
  const [collection, id = "", ...rest] = path.split("/");
  const entryOf = <Handler>(table: Record<string, Handler>, parts: string[]): Handler | undefined =>
    table[`${method} ${parts.join("/")}`];
  const onSite = entryOf(ON_SITE, [path]);
  if (onSite) return onSite(asked);
  const onProject = collection === "projects" && id && entryOf(ON_PROJECT, rest);
  if (onProject) return onProject(asked, await asked.view.project(projectName(unescaped(asked, id))));
  const onChange = collection === "changes" && id && entryOf(ON_CHANGE, rest);
  if (onChange) return onChange(asked, await findChange(asked, id));
  const onRevision = collection === "changes" && rest[0] === "revisions" && entryOf(ON_REVISION, rest.slice(2));
  if (onRevision) {
    const change = await findChange(asked, id, rest[1]);
    return onRevision(asked, change, findRevision(asked, change, rest[1]!));
  }
  // By this status Jenkins and Zuul learn that a plugin of Gerrit's is not installed.
  const code = collection === "plugins" ? "not-found" : "unsupported";
  throw asked.gareth.refusal(code, `Gerrit's ${method} /${path} is not supported by Gareth`, SUPPORTED_HINT);
}

export async function answerRest(
  call: Call,
  { method, url, body, contentType }: ProtocolRequest,
): Promise<ProtocolAnswer> {
  if (url.pathname === "/ssh_info") {
    const ssh = sshAddressOf(call);
    return { type: "text/plain", text: ssh ? `${ssh.host} ${ssh.port}` : "NOT_AVAILABLE" };
  }
  if (!call.view.actor && (url.pathname.startsWith("/a/") || method !== "GET")) throw signIn(call);
  const fields = (): Fields => {
    // pygerrit2 names no type when it sends a review.
    if (body.length === 0 || /^[^;]*json/i.test(contentType ?? "json")) return Fields.parse(call, body);
    throw call.gareth.refusal(
      "invalid-request",
      "the body must be of type application/json",
      "set the Content-Type header",
    );
  };
  const asked = { ...call, parameters: url.searchParams, body: fields };
  const result = await resultOf(asked, method, url.pathname.replace(/^\/(a\/)?|\/$/g, ""));
  if (result === undefined) return { status: 204, type: "text/plain", text: "" };
  // The first line keeps another site's page from running the answer as a script.
  return { type: "application/json", text: `)]}'\n${JSON.stringify(result)}\n` };
}
