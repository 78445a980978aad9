import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { CHROMIUM, press, sees, useBrowser } from "../kit/browser.ts";
import { garethIn } from "../kit/clone.ts";
import { delivered } from "../kit/delivery.ts";
import { gareth, startServer } from "../kit/programs.ts";
import { realLog, result, sarif, TESTED } from "../kit/sarif.ts";
import { apiClient } from "../kit/site.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite();
const open = useBrowser(site);

const OWNED = {
  files: { CODEOWNERS: "src/ @bob\n*.js @maintainers\n", "a.c": "one\n" },
  settings: "requirements: { ownersFile: CODEOWNERS }\n",
};

test("owners and findings reach mail, a clone and a mirror, also from logs larger than a proposal may be", async () => {
  const { name, alice, mia, api, review } = await site.project({ ...OWNED, people: ["alice", "mia"] });
  await alice.commit(TESTED);
  expect(await alice.push("HEAD:refs/for/main")).toContain("needs approval from @bob for src/point.c");
  const large = sarif(Array.from({ length: 10_000 }, (_, at) => result("a.c", 1, { text: `${at} `.repeat(100) })));
  const status = { context: "wide", state: "success", sarif: large };
  await api(`/commits/${await alice.head()}/statuses`, { as: "mia", body: status });
  await mia.act(1, { vote: 1, statuses: [status] });
  const padded = await api.request("/reviews/1/actions", {
    as: "mia",
    body: { comments: Array(20).fill({ body: "x".repeat(250_000) }), statuses: [status] },
  });
  expect(padded.body).toMatchObject({ code: "too-large" });

  const file = join(site.root, "clang.sarif");
  writeFileSync(file, `\ufeff\r\n${JSON.stringify(realLog("clang"))}\r\n\r\n1 warning and 3 errors generated.\r\n`);
  await garethIn(mia, "sync");
  await garethIn(mia, "report", "1", "clang", "failure", "--sarif", file);
  expect(await garethIn(mia, "findings", "1")).toMatch(/^src\/point\.c:6: error: no member named 'color'/);

  await delivered(site, name);
  const folder = join(site.dir, "mail", "new");
  const mails = readdirSync(folder).map((each) => readFileSync(join(folder, each), "utf8"));
  const to = (user) => mails.filter((mail) => new RegExp(`^To:.*${user}@`, "m").test(mail)).join();
  expect(to("bob")).toContain("src/point.c");
  expect(to("alice")).toContain("with 3 errors, 1 warning, 2 notes");

  const dir = join(site.root, `${name}.git`);
  await gareth("mirror", site.remote(name), dir);
  expect(await gareth("verify", dir)).toContain("Intact");
  const server = await startServer("--mirror", dir);
  onTestFinished(() => server.stop());
  const mirror = apiClient(() => `${server.url}/api/1/projects/${name}`);
  const { items, total, next } = await api("/reviews/1/findings?revision=1");
  expect([total, items.length, next]).toEqual([10_006, 100, expect.stringContaining("skip=100")]);
  expect(await mirror("/reviews/1/findings")).toMatchObject({ items, total });
  expect(await mirror("/reviews/1")).toEqual(await review(1));
  expect(await (await fetch(`${server.url}/p/${name}/-/reviews/1`)).text()).toContain("no member named");
});

test.skipIf(!CHROMIUM)("without JavaScript, the page shows owners and findings, and applies fixes", async () => {
  const { name, alice, api, review } = await site.project({ ...OWNED, people: ["alice"] });
  await alice.propose(TESTED);
  const report = async (context, log) =>
    api(`/commits/${await alice.head()}/statuses`, { as: "mia", body: { context, state: "failure", sarif: log } });
  await report("gcc", realLog("gcc"));
  await report("lint", sarif([result("a.c", 1, { text: "<b>Old</b> trouble" })]));
  const page = await open("alice", { javaScriptEnabled: false });
  await page.goto(`/p/${name}/-/reviews/1`);
  await sees(page.getByRole("region", { name: "Owners" }), "src/point.c");
  await sees(page.locator("tr[data-under$='-n6']"), "has no member named 'color'");
  await sees(page.getByRole("region", { name: "Findings" }), "<b>Old</b> trouble");
  await page.getByRole("link", { name: /^List \d+ findings/ }).click();
  await press(page, "Apply the chosen fixes as one revision");
  await sees(page, "has the edits as revision 2");
  await sees(page, "p->colour");
  expect((await review(1)).revisions).toHaveLength(2);
});
