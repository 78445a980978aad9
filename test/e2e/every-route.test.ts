import { beforeAll, expect, test } from "vitest";
import { ROUTES } from "../../lib/server/routes.ts";
import { editSiteFiles } from "../../lib/site/setup.ts";
import { useSite } from "../kit/suite.ts";
import { FormClient } from "../kit/form-client.ts";

const site = useSite();
const RIGHTS = ["none", "signed-in", "view", "submit", "accept", "report-status", "administer"];
/** In the private project's title, file, content, comment and description, and nowhere else. */
const SECRET = "zugzwang";
const NAME = "hush-project";
let project;

beforeAll(async () => {
  await editSiteFiles(site.model, { message: "Hide" }, async (read) => ({
    "access.yaml": `${(await read("access.yaml")).replace("to: [everyone]", `to: [everyone]\n    projects: ["!hush*", "!site"]`)}  - { allow: view, to: ["user:alice", "group:maintainers"] }\n`,
  }));
  project = await site.project({ name: NAME, people: ["alice", "mia"], files: { "a.c": `${SECRET}\n` } });
  await project.alice.propose({ [`${SECRET}.c`]: `${SECRET}\n` }, "r=mia");
  await project.mia.do(1, `comment=${SECRET}`);
});

async function callers() {
  const withToken = (token) => new FormClient(site, { authorization: `Bearer ${token}` });
  return {
    anonymous: new FormClient(site),
    outsider: await FormClient.signedIn(site, "bob"),
    contributor: await FormClient.signedIn(site, "alice"),
    maintainer: await FormClient.signedIn(site, "mia"),
    "narrow token": withToken(site.model.tokens.issue({ user: "ada", scopes: ["package"] })),
  };
}

const HOLDS = {
  anonymous: [],
  outsider: [],
  contributor: ["view", "submit"],
  maintainer: ["view", "submit", "accept", "report-status"],
  "narrow token": [],
};

test("every route declares a right", () => {
  expect(ROUTES.filter(({ right }) => !RIGHTS.includes(right))).toEqual([]);
});

test("every route holds every kind of caller to its right, and shows nothing of a private project", async () => {
  const values = { number: 1, commit: await project.alice.head(), user: "alice" };
  const faults = [];
  for (const [kind, visitor] of Object.entries(await callers())) {
    for (const { method, url, right, scope } of ROUTES.filter(({ url }) => url !== "/sign-out")) {
      const ask = (name) => {
        const path = url
          .replace(/^\/git\//, "/")
          .replace(/:(\w+)|\*/g, (_, key) => (key === "project" ? name : (values[key] ?? "a.c")));
        return visitor.send(
          `${path}?service=git-upload-pack&q=${path.includes("changes") ? "1" : SECRET.slice(0, 6)}`,
          { method, fields: method === "POST" ? {} : undefined },
        );
      };
      const answer = await ask(NAME);
      const fault = (what) => faults.push(`${kind}: ${method} ${url} ${what} (${answer.status})`);
      const refused = [401, 403, 404].includes(answer.status) || answer.location?.includes("/sign-in");
      const signedIn = kind !== "anonymous" && (kind !== "narrow token" || scope === "any");
      const onProject = url.includes(":project");
      if (answer.status >= 500) fault("failed");
      if (right === "signed-in" ? !signedIn && !refused : right !== "none" && !HOLDS[kind].includes(right) && !refused)
        fault("let it in");
      if (HOLDS[kind].includes("view")) continue;
      if (answer.text.includes(SECRET) || (!onProject && answer.text.includes(NAME))) fault("leaked");
      const absent = onProject && (await ask("hush-nothing"));
      if (absent && absent.status + absent.text.replaceAll("hush-nothing", NAME) !== answer.status + answer.text)
        fault("told it from none");
    }
  }
  expect(faults).toEqual([]);
});
