import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { addKey } from "../../lib/auth/keys.ts";
import { garethIn } from "../kit/clone.ts";
import { attempt, gareth, git, run, tryGareth } from "../kit/programs.ts";
import { giveSshKey } from "../kit/signing.ts";
import { expectRefusal, systemProgram, useSite } from "../kit/suite.ts";

const site = useSite();
const HAS_SSH = systemProgram("ssh-keygen", "openssh-client");
const HAS_GPG = systemProgram("gpg", "gpg", "gpg-agent");
const RULES = "requirements: { signed: true, votes: [{ value: 2, from: 'group:maintainers' }] }\n";

const paste = (person, command) => run("sh", ["-c", command], person.options());
const commandIn = (output) => /git fetch origin \S+ && git push --signed .*/.exec(output)[0];
const audit = async (repo, ...flags) => JSON.parse(await gareth("audit", repo, "--json", ...flags));

/** Ada is the root, and signs the first trust.yaml with her push. */
async function trusting({ ada }, miasKey) {
  const people = { ada: { keys: [await giveSshKey(ada)] }, mia: { keys: [miasKey], groups: ["maintainers"] } };
  await ada.git("switch", "-q", "--orphan", "config");
  await ada.commit({ "review.yaml": RULES, "trust.yaml": JSON.stringify({ root: { people: ["ada"] }, people }) });
  expect((await ada.tryPush("HEAD:refs/meta/config")).output).toMatch(
    /takes a trusted signature, but it is not signed/,
  );
  await ada.git("push", "--signed", "origin", "HEAD:refs/meta/config");
}

test.skipIf(!HAS_SSH).each([
  ["http", "ecdsa"],
  ["hooks", "rsa"],
])(
  "over %s with an %s key, stock git signs a vote and a push, and ssh-keygen checks the proof",
  async (transport, type) => {
    const project = await site.project({ transport, people: ["alice", "mia", "ada"] });
    const { alice, mia } = project;
    await trusting(project, await giveSshKey(mia, type));
    await alice.propose({ "b.c": "two\n" });
    const answer = await mia.do(1, "vote=+2");
    expect(answer).toContain("only signed votes count on main, and yours does not, because it is not signed");
    await expectRefusal(project, () => mia.tryDo(1, "accept"), /needs 1 vote of \+2/);
    await paste(mia, `${commandIn(answer)} -o accept`);

    await mia.checkout();
    const pushed = await mia.commit({ "c.c": "three\n" });
    const refusal = await expectRefusal(project, () => mia.tryPush("HEAD:main"), /takes a trusted signature/);
    await paste(mia, /hint: (.*)/.exec(refusal)[1]);
    expect((await audit(project.repo)).commits).toMatchObject([
      { commit: pushed, how: "push", by: { user: "mia", proof: "own-key" } },
      { how: "review", review: 1, approvals: [{ user: "mia", value: 2, proof: "own-key" }] },
      { how: "initial" },
    ]);

    const recipe = /```sh\n(git show refs\/reviews\/42[^]*?)```/.exec(readFileSync("docs/format.md", "utf8"))[1];
    const folder = join(mia.dir, "check");
    mkdirSync(folder);
    writeFileSync(join(folder, "signers"), `mia ${readFileSync(`${mia.dir}/.git/key-${type}.pub`)}`);
    const script = recipe.replace("42", "1").replace("000007", "000004");
    expect(await run("sh", ["-ec", script], { cwd: folder, env: { GIT_DIR: project.repo } })).toMatch(
      /Good "git" signature for mia/,
    );
  },
);

test.skipIf(!HAS_SSH || !HAS_GPG)(
  "an OpenPGP key signs by push and by command past its listed expiry, and no signed words are stored",
  async () => {
    const project = await site.project({ people: ["alice", "mia", "ada"] });
    const { alice, mia } = project;
    const home = join(mia.dir, ".git", "gnupg");
    mkdirSync(home, { mode: 0o700 });
    mia.env.GNUPGHOME = home;
    onTestFinished(() => attempt("gpgconf", ["--kill", "gpg-agent"], mia.options()));
    const gpg = (...args) => run("gpg", ["--batch", "--passphrase", "", ...args], mia.options());
    await gpg(
      "--faked-system-time=20200101T000000",
      "--quick-gen-key",
      "mia <mia@example.org>",
      "ed25519",
      "sign",
      "1y",
    );
    await mia.git("config", "user.signingKey", "mia@example.org");
    await trusting(project, await gpg("--armor", "--export"));
    await gpg("--quick-set-expire", /[0-9A-F]{40}/.exec(await gpg("--list-keys"))[0], "never");
    await alice.propose({ "b.c": "two\n" });
    const command = commandIn(await mia.do(1, "vote=+2"));
    const wordy = await attempt("sh", ["-c", `${command} -o comment=hunter2`], mia.options());
    expect(wordy.output).toContain("it also signs -o comment, and signed text could never be purged");
    expect((await project.review(1)).votes).toMatchObject([{ ignored: "unsigned" }]);
    await paste(mia, command);
    expect((await project.review(1)).votes[0].signedWith).toMatch(/^[0-9A-F]{40}$/);

    await garethIn(mia, "sync");
    await garethIn(mia, "accept", "1");
    expect((await audit(project.repo)).commits[0]).toMatchObject({
      approvals: [{ proof: "own-key" }],
      by: { proof: "own-key" },
    });
  },
);

test.skipIf(!HAS_SSH)(
  "one command drafts trust.yaml and walks the root through it, and another gives a lost root up",
  async () => {
    const project = await site.project({
      people: ["alice", "mia", "ada"],
      settings: "requirements: { votes: [{ value: 2, from: 'group:maintainers' }] }",
    });
    const { alice, mia, ada, name, repo } = project;
    const draft = (...flags) => tryGareth(["trust", "draft", name, "--site", site.dir, ...flags]);
    expect((await draft("--root", "ada,mia")).output).toContain("the site has no key of ada, mia");
    for (const person of [ada, mia])
      await addKey(site.model.accounts, person.name, "ssh", { key: await giveSshKey(person) });
    const { stdout, stderr } = await draft("--root", "ada,mia", "--require");
    expect(stderr).toContain("left out for want of a key: max");
    await paste(ada, commandIn(stdout));
    expect((await draft("--root", "ada,mia", "--require")).stdout).toContain(
      "Signed by ada. It needs 1 signature from mia",
    );
    await garethIn(mia, "sync");
    await garethIn(mia, "vote", "1", "+2", "--offline", "-m", "I have checked the keys");
    await garethIn(mia, "sync");
    await ada.do(1, "accept");
    expect((await draft()).stdout).toContain("is in force");
    const earlier = await audit(repo);
    writeFileSync(join(ada.dir, "audit.json"), JSON.stringify(earlier));

    await alice.propose({ "b.c": "two\n" });
    await garethIn(mia, "sync");
    await garethIn(mia, "vote", "2", "+2");
    await mia.do(2, "accept");
    await git(ada.dir, "clone", "-q", "--mirror", site.remote(name), "mirror.git");
    expect(await gareth("audit", join(ada.dir, "mirror.git"), "--since", join(ada.dir, "audit.json"))).toMatch(
      /^main\n {2}\w{10} {2}review 2: \+2 mia \(own key\); accepted by mia\n\nunchecked: .*\nNo findings/,
    );

    await gareth("trust", "reset", name, "--site", site.dir);
    await paste(ada, `${commandIn((await draft("--root", "ada")).stdout)} -o accept`);
    const afterReset = await tryGareth(["audit", repo, "--root", earlier.root]);
    expect(afterReset.status).toBe(1);
    const fresh = /a new root starts here, whose fingerprint is (\S+)/.exec(afterReset.stdout)[1];
    expect((await audit(repo, "--root", fresh)).findings).toEqual([]);
  },
);
