// People with keys of their own, and audits of what they did.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect } from "vitest";
import { pushDirectly } from "../../lib/actions/push-directly.ts";
import { audit } from "../../lib/audit/audit.ts";
import { ZERO_OID } from "../../lib/git/object-format.ts";
import { latest } from "../../lib/review/review.ts";
import { readReview } from "../../lib/store/reviews.ts";
import { SigningKey } from "../../lib/store/signature.ts";
import { certificateText } from "../../lib/trust/certificate.ts";
import { git, run } from "./programs.ts";

/** The whole result, as `--json` prints it. */
export async function audited(repo, request = {}) {
  const { commits, ...result } = await audit(repo, request);
  const listed = [];
  for await (const listing of commits()) listed.push(...listing);
  return { ...result, commits: listed };
}

/** Expects no finding, every commit that git has on a branch, and for each the review that its note names. */
export async function expectCleanAudit(repo, request = {}) {
  const result = await audited(repo, request);
  expect(result.findings).toEqual([]);
  expect(result.unchecked.filter(({ entry }) => entry)).toEqual([]);
  for (const ref of (await repo.refs.list("refs/heads")).keys()) {
    const listed = result.commits.filter(({ branch }) => `refs/heads/${branch}` === ref).map(({ commit }) => commit);
    expect(listed.sort()).toEqual((await git(repo.gitDir, "rev-list", ref)).split("\n").sort());
  }
  for (const { commit, review, how, branch } of result.commits.filter((each) => each.review))
    if (how === "review")
      expect(await readReview(repo, review)).toMatchObject({
        target: branch,
        landing: { commits: expect.arrayContaining([commit]) },
      });
  return result;
}

export const newKey = () => new SigningKey(SigningKey.generatePem());

/** Signs for the users of a `LocalProject`, in process. Mia and Max are maintainers and the root. */
export class Signers {
  keys = { alice: newKey(), bob: newKey(), mia: newKey(), max: newKey(), ada: newKey() };

  constructor(local) {
    this.local = local;
  }

  trust(changes = {}) {
    const person = (user) => ({ keys: [this.keys[user].publicKey], groups: user[0] === "m" ? ["maintainers"] : [] });
    const people = Object.fromEntries(Object.keys(this.keys).map((user) => [user, person(user)]));
    return JSON.stringify({
      root: { people: ["ada"] },
      pushers: ["group:maintainers", "user:ada"],
      people,
      ...changes,
    });
  }

  signed(user, text) {
    return text + this.keys[user].sign(Buffer.from(text));
  }

  pushCertificate(user, { ref, old, new: now }) {
    const header = certificateText({ pusher: user, pushee: this.local.project.name }, {}).split("push-option")[0];
    return this.signed(user, `${header}\n${old ?? ZERO_OID} ${now ?? ZERO_OID} ${ref}\n`);
  }

  push(user, ref, commit, certificate = undefined) {
    return this.local.as(user, (action) => {
      const update = { ref, old: action.tx.ref(ref), new: commit };
      return pushDirectly(action, [update], certificate ?? this.pushCertificate(user, update));
    });
  }

  changeRules(files) {
    return this.local.commit(this.local.repo.refs.read("refs/meta/config"), files, { by: "ada" });
  }

  async configure(settings, trust = {}) {
    const files = { "review.yaml": JSON.stringify(settings), "trust.yaml": this.trust(trust) };
    await this.push("ada", "refs/meta/config", await this.changeRules(files));
  }

  /** The proposal with its plan and its certificate. */
  async certified(user, number, proposal, pushee = this.local.project.name) {
    const plan = proposal.plan ?? (await this.local.preview(number)).id;
    const { head } = latest(await readReview(this.local.repo, number));
    const text = certificateText({ pusher: user, pushee, review: number, head }, { ...proposal, plan });
    return { ...proposal, plan, certificate: this.signed(user, text) };
  }

  /** From now on the project's own `propose` and `setRef` sign whatever can be signed. */
  async signEverything(settings) {
    const { local } = this;
    await this.configure(settings);
    const propose = local.propose.bind(local);
    local.setRef = (ref, commit) => this.push("ada", ref, commit);
    local.propose = async (user, number, proposal) =>
      propose(user, number, proposal.plan ? await this.certified(user, number, proposal) : proposal);
  }

  async propose(user, number, proposal) {
    return this.local.propose(user, number, await this.certified(user, number, proposal));
  }
}

/** Makes a key with ssh-keygen, and has a person's git sign with it. Resolves to its public half. */
export async function giveSshKey(person, type = "ed25519") {
  const file = join(person.dir, ".git", `key-${type}`);
  await run("ssh-keygen", ["-q", "-t", type, ...(type === "rsa" ? ["-b", "2048"] : []), "-N", "", "-f", file]);
  await person.git("config", "gpg.format", "ssh");
  await person.git("config", "user.signingKey", file);
  return readFileSync(`${file}.pub`, "utf8").trim();
}
