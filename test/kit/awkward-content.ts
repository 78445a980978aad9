// Reviews that are large or awkward in one way each, with all that people then do to them. `scale` shrinks them.
import { fileKey } from "../../lib/views/diff-window.ts";
import { run } from "./programs.ts";
import { numbered } from "./site.ts";

const MIB = 2 ** 20;

/** About so many bytes of distinct lines. */
function rows(bytes, word = "row") {
  const block = numbered(2000, `${word},2026-01-01,some,words,@`);
  const count = Math.ceil(bytes / block.length);
  return Buffer.concat(Array.from({ length: count }, (_, at) => Buffer.from(block.replaceAll("@", at))));
}

/** Checks nothing out: HEAD becomes a commit that adds a folder in which `width` names repeat at each of `depth` levels. */
export async function commitRepeatedTree(person, width, depth) {
  const write = (args, input) => run("git", args, person.options(input));
  let entry = `100644 blob ${await write(["hash-object", "-w", "--stdin"], "x\n")}`;
  for (let level = 0; level < depth; level++) {
    const listing = Array.from({ length: width }, (_, at) => `${entry}\tn${at}\n`).join("");
    entry = `040000 tree ${await write(["mktree"], listing)}`;
  }
  const root = await write(["mktree"], `${await person.git("ls-tree", "HEAD")}\n${entry}\tmany\n`);
  await person.git("update-ref", "HEAD", await person.git("commit-tree", "-p", "HEAD", "-m", "Add many", root));
}

/** The steps for Alice's HEAD, which becomes review 2. Each resolves to nothing, or to how it was refused. */
function steps(project, site, { path = undefined, proposals = [], revise = undefined } = {}) {
  const { alice, bob, name } = project;
  const answered = async (response) => {
    for await (const chunk of response.body) void chunk;
    if (response.status >= 500) throw new Error(`${response.url} answered ${response.status}`);
    return response.ok ? undefined : response.status;
  };
  const headers = (user) => ({ authorization: `Bearer ${site.tokens[user]}`, "content-type": "application/json" });
  const get = (url) => () => fetch(site.url + url, { headers: headers("bob") }).then(answered);
  const api = `/api/1/projects/${name}/reviews/2`;
  const act = (user, body) =>
    fetch(`${site.url}${api}/actions`, { method: "POST", headers: headers(user), body: JSON.stringify(body) }).then(
      answered,
    );
  const push = async (person, ...options) => {
    const { status, output } = await person.tryPush("HEAD:refs/for/main", ...options);
    if (status !== 0 && !output.includes("hint:")) throw new Error(output);
    return status === 0 ? undefined : /error: (.*)/.exec(output)[1];
  };
  return {
    push: () => push(alice, "new"),
    "another's push": () => bob.commit({ "next.c": "next\n" }).then(() => push(bob, "new")),
    ...Object.fromEntries(proposals.map((body, at) => [`proposal ${at + 1}`, () => act("bob", body)])),
    ...(revise && { revision: () => revise().then(() => push(alice, "review=2")) }),
    review: get(api),
    diff: get(`${api}/diff`),
    comments: get(`${api}/comments`),
    page: get(`/p/${name}/-/reviews/2`),
    ...(revise && { comparison: get(`/p/${name}/-/reviews/2?from=1&to=2`) }),
    ...(path && {
      "file's diff": get(`/p/${name}/-/reviews/2?file=${fileKey(path)}`),
      file: get(`/p/${name}/-/tree/${path}?at=refs/reviews/2/1`),
      raw: get(`/p/${name}/-/raw/${path}?at=refs/reviews/2/1`),
      blame: get(`/p/${name}/-/blame/${path}?at=refs/reviews/2/1`),
    }),
    mbox: get(`${api}/mbox`),
    search: get(`/api/1/search?q=row`),
    veto: () => act("mia", { vote: -2 }),
    abandon: () => act("alice", { abandon: true }),
  };
}

const withFiles =
  (filesOf, moreOf = undefined) =>
  async (project, site, scale) => {
    const files = filesOf(scale);
    await project.alice.commit(files);
    return steps(project, site, { path: Object.keys(files)[0], ...moreOf?.(project, scale) });
  };

const withComments = (bodyOf) =>
  withFiles(
    () => ({ "b.c": "b\n" }),
    (_, scale) => ({ proposals: [{ comments: bodyOf(scale).map((body) => ({ body })) }] }),
  );

const repeated = (width, depth) => async (project, site) => {
  await commitRepeatedTree(project.alice, width, depth);
  return steps(project, site);
};

export const CONTENTS = {
  "two logs of 267 MiB": withFiles((scale) => ({
    "a.log": rows(267 * MIB * scale),
    "b.log": rows(267 * MIB * scale, "b"),
  })),
  "a table of 60 MiB, revised": withFiles(
    (scale) => ({ "a.csv": rows(60 * MIB * scale) }),
    ({ alice }, scale) => ({
      proposals: [{ comments: [{ path: "a.csv", line: 9, body: "Why?" }] }],
      revise: () => alice.amend({ "a.csv": Buffer.concat([Buffer.from("head\n"), rows(60 * MIB * scale)]) }),
    }),
  ),
  "one line of 30 MiB": withFiles((scale) => ({ "min.js": "a=[1,2];".repeat((30 * MIB * scale) / 8) })),
  "four million empty lines": withFiles((scale) => ({ "empty.c": "\n".repeat(4e6 * scale) })),
  "2,000 comments on a file of 100,000 lines, revised": withFiles(
    (scale) => ({ "long.c": numbered(100_000 * scale) }),
    ({ alice }, scale) => ({
      proposals: [
        {
          comments: Array.from({ length: 2000 * scale }, (_, at) => ({
            path: "long.c",
            line: 50 * at + 1,
            body: "Why?",
          })),
        },
      ],
      revise: () => alice.amend({ "long.c": `first\n${numbered(100_000 * scale)}` }),
    }),
  ),
  "eight objects that name ten million files": repeated(10, 7),
  "a commit that adds 97,000 files": (project, site, scale) => repeated(scale < 1 ? 10 : 46, 3)(project, site),
  "folders nested 3,000 deep": (project, site, scale) => repeated(1, scale < 1 ? 30 : 3000)(project, site),
  "a commit message of 20 MiB": async (project, site, scale) => {
    const { alice } = project;
    await alice.stage({ "b.c": "b\n" });
    await run(
      "git",
      ["commit", "-qF-"],
      alice.options(`Subject\n\n${"Signed-off-by: a <b> *c* \n".repeat(8e5 * scale)}`),
    );
    return steps(project, site);
  },
  "comments that are hard to parse": withComments((scale) =>
    ["*a **b ", "[a](", "> ", "`a`` ", "@a", "http://a.", "<a ", " ", "a/", "#1 ", "- ", "|a", "\\", "&a"].map(
      (piece) => `${piece.repeat((260_000 * scale) / piece.length)}x`,
    ),
  ),
  "a table whose rows are all short": withComments((scale) => [
    `${"|a".repeat(1000 * scale)}|\n${"|-".repeat(1000 * scale)}|\n${"|b\n".repeat(900)}`,
  ]),
  "2,000 comments full of Markdown": withComments((scale) =>
    Array.from({ length: 2000 * scale }, (_, at) => `${at} ${"*a* [b](/c) `d` ".repeat(110)}`),
  ),
};
