import { isPreferences, isReviewDesk, type Preferences, type ReviewDesk, type Validator } from "../../schemas/index.ts";
import { readFile } from "../git/trees.ts";
import { LIMITS } from "../limits.ts";
import { Refusal } from "../refusal.ts";
import { parseStored } from "../store/json.ts";
import type { Accounts } from "./accounts.ts";

/** One JSON file on a user's ref in the accounts repository. A visitor's is empty. */
export class PersonalFile<T> {
  constructor(
    private readonly owner: { accounts: Accounts; user: string } | undefined,
    private readonly path: string,
    private readonly kind: { validator: Validator<T>; empty: T },
  ) {}

  /** Changes whenever any file of the user does. */
  get version(): string | null {
    return this.owner?.accounts.repo.refs.read(`refs/users/${this.owner.user}`) ?? null;
  }

  async read(): Promise<T> {
    const content = this.owner && (await readFile(this.owner.accounts.repo, this.version, this.path));
    return content ? parseStored(content, this.kind.validator, this.path) : structuredClone(this.kind.empty);
  }

  /** `edit` changes the value in place. */
  async change(message: string, edit: (value: T) => unknown): Promise<void> {
    if (!this.owner) throw new Refusal("unauthenticated", "this needs you to sign in");
    await this.owner.accounts.change(this.owner.user, message, async () => {
      const value = await this.read();
      await edit(value);
      if (Buffer.byteLength(JSON.stringify(value)) <= LIMITS.documentBytes) return { [this.path]: value };
      const cause = `your ${this.path} would pass the limit of ${LIMITS.documentBytes} bytes`;
      throw new Refusal("too-large", cause, "publish or remove something first");
    });
  }
}

type Owner = ConstructorParameters<typeof PersonalFile>[0];

/** Stars, saved filters, archived reviews and the choice of diff. */
export function preferencesOf(owner: Owner): PersonalFile<Preferences> {
  const empty: Preferences = { v: 1, projects: [], commits: [], filters: [], archived: [] };
  return new PersonalFile(owner, "preferences.json", { validator: isPreferences, empty });
}

export const deskPath = (project: string, review: number): string => `reviews/${project}/-/${review}.json`;

/** A user's drafts and marks on one review. */
export function personalReviewFile(owner: Owner, project: string, review: number): PersonalFile<ReviewDesk> {
  const empty: ReviewDesk = { v: 1, drafts: [], reviewed: [], seen: [] };
  return new PersonalFile(owner, deskPath(project, review), { validator: isReviewDesk, empty });
}
