// Git leaves out of a push only what the server's advertisement names and the client has. A contributor who has not
// fetched since the last landing lacks the branch's tip, and would upload all history back to the last tag. So the
// advertisement also names some earlier commits of the default branch, in `.have` lines.
import { Transform } from "node:stream";
import { pktLine } from "../git/pkt-line.ts";
import type { Repository } from "../git/repository.ts";
import { Lru } from "../lru.ts";

const DEPTH = 4096;
/** Each named commit is this much farther back than the last, so a push repeats a fraction of what its clone missed. */
const GROWTH = 1.25;

/** By the branch's tip. */
const known = new Lru<string>(1000);

async function havesBelow(repo: Repository, tip: string): Promise<string> {
  const line = await repo.lines(["rev-list", "--first-parent", `--max-count=${DEPTH}`, tip, "--"]);
  const chosen = new Set<string>();
  for (let back = 1; back < line.length; back = Math.max(back + 1, Math.floor(back * GROWTH))) chosen.add(line[back]!);
  if (line.length > 1) chosen.add(line.at(-1)!);
  return [...chosen].map((oid) => pktLine(`${oid} .have\n`)).join("");
}

export async function havesOf(repo: Repository): Promise<string> {
  const tip = repo.refs.read(repo.refs.target("HEAD") ?? "refs/heads/main");
  return tip ? known.remember(repo.gitDir + tip, () => havesBelow(repo, tip)) : "";
}

/** Puts them after the first ref, whose line has the capabilities behind a NUL. Undefined until that line is whole. */
export function withHaves(advertisement: Buffer, haves: string): Buffer | undefined {
  const capabilities = advertisement.indexOf(0);
  const end = capabilities < 0 ? 0 : advertisement.indexOf("\n", capabilities) + 1;
  if (end === 0) return undefined;
  return Buffer.concat([advertisement.subarray(0, end), Buffer.from(haves), advertisement.subarray(end)]);
}

/** The same for a whole conversation, which starts with the advertisement. */
export function addingHaves(haves: string): Transform {
  let start: Buffer | undefined = Buffer.alloc(0);
  return new Transform({
    transform(chunk: Buffer, _, done) {
      if (!start) return done(null, chunk);
      start = Buffer.concat([start, chunk]);
      const whole = withHaves(start, haves);
      if (whole) start = undefined;
      done(null, whole);
    },
    flush: (done) => done(null, start),
  });
}
