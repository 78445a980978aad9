import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { Passwords } from "../../lib/auth/passwords.ts";
import { readReview } from "../../lib/store/reviews.ts";
import { CHROMIUM, openMenu, press, sees, seriousFindings, useBrowser } from "../kit/browser.ts";
import { gareth, run } from "../kit/programs.ts";
import { useSite } from "../kit/suite.ts";

const site = useSite();
/** A passkey belongs to a host's name, and an address will not do. */
const named = {
  get url() {
    return site.url.replace("127.0.0.1", "localhost");
  },
  sessionCookie: (user) => ({ ...site.sessionCookie(user), url: named.url }),
};
const open = useBrowser(named);

/** A browser with Chromium's virtual authenticator, which answers every request at once. */
async function withAuthenticator(user) {
  const page = await open(user);
  const session = await page.context().newCDPSession(page);
  await session.send("WebAuthn.enable");
  const abilities = { hasResidentKey: true, hasUserVerification: true, isUserVerified: true };
  await session.send("WebAuthn.addVirtualAuthenticator", {
    options: { protocol: "ctap2", transport: "internal", ...abilities },
  });
  return page;
}

async function shot(page, name) {
  if (process.env.SHOTS) await page.screenshot({ path: `${process.env.SHOTS}/${name}.png`, fullPage: true });
}

test.skipIf(!CHROMIUM)(
  "a passkey signs the first trust.yaml, a vote and an accept, and the pages show that",
  async () => {
    const project = await site.project({ people: ["alice"], settings: "requirements: { votes: [{ value: 2 }] }" });
    const page = await withAuthenticator("ada");
    await page.goto("/user/settings/passkeys");
    await page.getByLabel("Title").fill("Laptop");
    await press(page, "Add passkey");
    await sees(page, "The passkey is added.");
    await shot(page, "settings");
    await gareth("trust", "draft", project.name, "--root", "ada", "--require", "--site", site.dir);
    const approveAndAccept = async (number) => {
      await page.goto(`/p/${project.name}/-/reviews/${number}`);
      await shot(page, `review-${number}`);
      await page.getByText("+2 Approve").click();
      await press(page, "Publish");
      await sees(page, "Your review is published.");
      await openMenu(page, "Accept");
      await shot(page, `accept-${number}`);
      await press(page, "Accept and land");
      await sees(page, `review ${number} landed`);
    };
    await approveAndAccept(1);
    const commit = await project.alice.commit({ "b.c": "two\n" });
    await approveAndAccept(await project.alice.submit());
    const result = JSON.parse(await gareth("audit", project.repo, "--json"));
    const own = { user: "ada", proof: "own-key" };
    expect(result.commits[0]).toMatchObject({ commit, approvals: [own], by: own });

    const { repo } = await site.model.findProject(project.name);
    const { certificate } = (await readReview(repo, 2)).events.find(({ proof }) => proof).proof;
    const [text, signature] = certificate.split(/(?=-----BEGIN)/);
    const key = /sk-ecdsa\S+ \S+/.exec(
      await run("git", ["show", "refs/meta/config:trust.yaml"], { cwd: project.repo }),
    )[0];
    writeFileSync(join(site.root, "signers"), `ada ${key}\n`);
    writeFileSync(join(site.root, "signature"), signature);
    const check = ["-Y", "verify", "-f", "signers", "-I", "ada", "-n", "git", "-s", "signature"];
    expect(await run("ssh-keygen", check, { cwd: site.root, input: text })).toMatch(/^Good "git" signature for ada/);

    const slipped = await project.alice.commit({ "c.c": "three\n" }, "Slip <b>this</b> in");
    await project.alice.submit();
    const { store } = await site.model.findProject(project.name);
    await store.transact({ user: "mia", name: "", email: "" }, async (tx) => tx.setRef("refs/heads/main", slipped));
    const visitor = await open(undefined, { javaScriptEnabled: false });
    await visitor.goto(`/p/${project.name}/-/branches`);
    await visitor.getByRole("link", { name: "Audit" }).click();
    await sees(visitor, "Finding: mia pushed 1 commit without review, which takes a trusted signature");
    await sees(visitor, "Slip <b>this</b> in");
    await sees(visitor, result.root);
    await shot(visitor, "branch");
    await page.goto(`/p/${project.name}/-/commit/${commit}`);
    await page.getByRole("link", { name: "Audit", exact: true }).click();
    await sees(page, "+2 ada · own key");
    await shot(page, "commit");
    expect(await seriousFindings(page)).toEqual([]);
  },
);

test.skipIf(!CHROMIUM)(
  "a site can ask for a passkey after the password, and the passkey alone signs in once for each answer",
  async () => {
    await new Passwords(site.model.secrets).set("bob", "a long password");
    appendFileSync(join(site.dir, "site.yaml"), "secondFactor: true\n");
    await site.restart();
    const page = await withAuthenticator("bob");
    const withPassword = async (browser) => {
      await browser.goto("/user/settings/passkeys");
      await browser.getByLabel("User name or e-mail").fill("bob");
      await shot(browser, "sign-in");
      await browser.getByLabel("Password").fill("a long password");
      await press(browser, "Sign in");
      await sees(browser, "This site asks everyone for a passkey too.");
    };
    await withPassword(page);
    await shot(page, "second");
    expect((await page.request.get("/api/1/user")).status()).toBe(401);
    await press(page, "Make a passkey");
    await press(page, "Remove untitled");
    await sees(page, "this is your last");

    await page.context().clearCookies();
    await withPassword(page);
    await press(page, "Use a passkey");
    await sees(page, "Your passkeys");

    await page.context().clearCookies();
    await page.goto("/sign-in?next=/user/settings");
    const posted = page.waitForRequest((request) => request.url().endsWith("/sign-in/passkey"));
    await press(page, "Use a passkey");
    await sees(page, "You are bob");
    const headers = { "content-type": "application/x-www-form-urlencoded" };
    const again = await fetch(`${named.url}/sign-in/passkey`, {
      method: "POST",
      headers,
      body: (await posted).postData(),
    });
    expect(await again.text()).toContain("has been answered or has expired");

    await gareth("user", "reset-passkeys", "bob", "--site", site.dir);
    await withPassword(page);
    await sees(page, "has none yet");
  },
);
