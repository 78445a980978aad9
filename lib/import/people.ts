import { type Actor, isAccountMap, type MappedAccount } from "../../schemas/index.ts";
import { readDocument } from "../text/document.ts";
import { oneLine } from "../text/wording.ts";

export type Accounts = Map<string, MappedAccount>;

/** "Name <address>", or either alone. */
function accountOf(text: string): MappedAccount {
  const [, name, email] = /^([^<]*)<([^>]*)>$/.exec(text.trim()) ?? [];
  if (email !== undefined) return { name: name!.trim().replace(/^"(.*)"$/, "$1"), email };
  return /^\S+@\S+$/.test(text.trim()) ? { email: text } : { name: text };
}

export async function readAccounts(bytes: Buffer, file: string): Promise<Accounts> {
  const map = await readDocument(bytes, { file, code: "invalid-settings", validator: isAccountMap });
  return new Map(
    Object.entries(map).map(([id, value]) => [
      id.trim(),
      typeof value === "string" ? accountOf(value) : (value as MappedAccount),
    ]),
  );
}

/** Names the people of another system. The colon keeps every such name apart from the site's accounts. */
export class People {
  constructor(
    private readonly system: string,
    private readonly accounts: Accounts = new Map(),
  ) {}

  /** `known` is what the other system's own records say about the person. */
  actor(id: string, known: MappedAccount = {}): Actor {
    const mapped = this.accounts.get(id);
    const user = oneLine(mapped?.user ?? id).replaceAll(" ", "-") || "unknown";
    return {
      user: `${this.system}:${user}`,
      name: oneLine(mapped?.name || known.name || user),
      email: oneLine(mapped?.email || known.email || ""),
    };
  }
}
