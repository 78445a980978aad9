import type { CommitView } from "../../schemas/index.ts";
import { signatureOf } from "../git/commits.ts";
import type { ReadableProject } from "../site/project.ts";
import { signingKeyOf } from "../trust/keys.ts";

/** Adds the author's account, and who signed. A mirror has no accounts, so there commits stay as they are. */
export function attributed({ site, repo }: ReadableProject, commits: CommitView[]): Promise<CommitView[]> {
  const attribute = async (commit: CommitView): Promise<CommitView> => {
    if (!site) return commit;
    const [author, committer] = await Promise.all(
      [commit.author, commit.committer].map(({ email }) => site.accounts.findByEmail(email)),
    );
    const signed = committer?.keys?.length ? signatureOf(await repo.objects.read(commit.id, "commit")) : undefined;
    const verified =
      signed &&
      (await signingKeyOf(
        committer!.keys!.map(({ key }) => key),
        signed,
      ));
    return { ...commit, user: author?.user, signedBy: verified ? committer!.user : undefined };
  };
  return Promise.all(commits.map(attribute));
}
