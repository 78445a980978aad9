import { randomUUID } from "node:crypto";
import type { NewApplication } from "../../../schemas/index.ts";
import { Refusal } from "../../refusal.ts";
import { hashSecret, newSecret, type Secrets } from "../../site/secrets.ts";
import { requireRoomFor } from "../../site/tokens.ts";
import type { Database } from "../../store/sqlite.ts";
import { oneLine } from "../../text/wording.ts";

/** The owner of applications that belong to the whole site. No account can have this name. */
export const SITE_OWNER = "gareth:site";

export interface Application extends Required<NewApplication> {
  id: string;
  owner: string;
  /** One of git's credential helpers. */
  forGit?: boolean;
}

const BUILT_IN: Application[] = [
  { id: "a4792ccc-144e-407e-86c9-5e7d8d9c3269", name: "git-credential-oauth" },
  { id: "e90ee53c-94e2-48ac-9358-a874fb9e0662", name: "Git Credential Manager" },
].map((helper) => ({
  ...helper,
  owner: SITE_OWNER,
  redirectUris: ["http://127.0.0.1/", "https://127.0.0.1/"],
  confidential: false,
  forGit: true,
}));

function requireRedirectUri(text: string): void {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (url && !url.hash && !/^(javascript|data|vbscript|file|blob):/.test(url.protocol) && !/[\s;,']/.test(url.host))
    return;
  throw new Refusal(
    "invalid-request",
    `"${text}" cannot be a redirect address`,
    "give a whole URL without a #fragment",
  );
}

/** An exact match, except that a program on the user's own machine may listen on any port (RFC 8252). */
export function allowsRedirect({ redirectUris }: Application, text: string): boolean {
  const normal = (uri: string): string => {
    const url = new URL(uri);
    if (["127.0.0.1", "[::1]", "localhost"].includes(url.hostname)) url.port = "";
    return url.href;
  };
  return URL.canParse(text) && redirectUris.some((uri) => normal(uri) === normal(text));
}

/** The programs that may ask users for access. */
export class Applications {
  private readonly db: Database;

  constructor(secrets: Secrets) {
    this.db = secrets.db;
  }

  find(id: string): Application | undefined {
    return BUILT_IN.find((each) => each.id === id) ?? this.select("id", id)[0];
  }

  ownedBy(owner: string): Application[] {
    return [...BUILT_IN.filter((each) => each.owner === owner), ...this.select("owner", owner)];
  }

  /** The secret of a confidential application is returned this once. */
  create(
    owner: string,
    { name, redirectUris, confidential = true }: NewApplication,
  ): Application & { secret?: string } {
    redirectUris.forEach(requireRedirectUri);
    requireRoomFor("applications", this.ownedBy(owner));
    const application = { id: randomUUID(), owner, name: oneLine(name), redirectUris, confidential };
    this.db.run("INSERT INTO applications VALUES (?, ?, NULL, ?)", application.id, owner, JSON.stringify(application));
    return { ...application, secret: confidential ? this.regenerate(owner, application.id) : undefined };
  }

  regenerate(owner: string, id: string): string {
    const secret = newSecret("gareth_client");
    const { changes } = this.db.run(
      "UPDATE applications SET secret = ? WHERE id = ? AND owner = ?",
      hashSecret(secret),
      id,
      owner,
    );
    if (changes === 0) throw new Refusal("not-found", "you have no such application");
    return secret;
  }

  hasSecret(id: string, secret: string): boolean {
    return this.db.get("SELECT 1 FROM applications WHERE id = ? AND secret = ?", id, hashSecret(secret)) !== undefined;
  }

  remove(owner: string, id: string): void {
    if (this.db.run("DELETE FROM applications WHERE id = ? AND owner = ?", id, owner).changes === 0)
      throw new Refusal("not-found", "you have no such application");
  }

  private select(column: "id" | "owner", value: string): Application[] {
    return this.db
      .all<{ data: string }>(`SELECT data FROM applications WHERE ${column} = ?`, value)
      .map(({ data }) => JSON.parse(data) as Application);
  }
}
