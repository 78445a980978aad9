/** What one line or entry of an owners file asks for the paths that it covers. */
export interface Claim {
  line: number;
  section?: string;
  /** Whose approval counts, in lower case as the file names them: `@name`, `@org/team`, `@@role` or an address. */
  owners: string[];
  /** Who is only asked to review. */
  reviewers: string[];
  /** How many of the owners must approve. */
  approvals: number;
}

export interface BadLine {
  line: number;
  cause: string;
}

export interface OwnersFile {
  /** The line on which each person or group is first named. */
  names: Map<string, number>;
  badLines: BadLine[];
  /** The most patterns that one path can be compared with. */
  effort: number;
  /** The same objects for every path that they cover. */
  claimsOn(path: string, isFolder: (path: string) => Promise<boolean>): Claim[] | Promise<Claim[]>;
}

const HANDLE = /^@@?[\p{L}\p{N}_][\p{L}\p{N}_.+/-]*$/u;
const ADDRESS = /^[^\s@<>/,;]+@[^\s@<>/,;]+$/;

export const isOwnerName = (word: string): boolean => word.length <= 320 && (HANDLE.test(word) || ADDRESS.test(word));

export function namesIn(claims: Claim[]): Map<string, number> {
  const names = new Map<string, number>();
  for (const { owners, reviewers, line } of claims)
    for (const name of [...owners, ...reviewers]) if (!names.has(name)) names.set(name, line);
  return names;
}
