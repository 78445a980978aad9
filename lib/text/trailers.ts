const TRAILER = /^[A-Za-z0-9-]+[ \t]*:/;
/** One of these lets git take a paragraph for trailers although it has other lines too. */
const WRITTEN_BY_GIT = /^(Signed-off-by: |\(cherry picked from commit )/;

export interface SplitMessage {
  /** The message without its trailers. */
  text: string;
  /** The lines of its trailer block, notes between them included. */
  trailers: string[];
  /** The lines of its last paragraph, trailers or not. A subject is none. */
  lastParagraph: string[];
}

/** The rule of git-interpret-trailers: all lines are trailers, or a quarter are and git itself wrote one. */
function isTrailerBlock(lines: string[]): boolean {
  const counted = lines.filter((line, at) => (at === 0 || !/^\s/.test(line)) && !line.startsWith("#"));
  const trailers = counted.filter((line) => TRAILER.test(line) || WRITTEN_BY_GIT.test(line));
  if (trailers.length === 0) return false;
  if (trailers.length === counted.length) return true;
  return trailers.some((line) => WRITTEN_BY_GIT.test(line)) && trailers.length * 4 >= counted.length;
}

export function splitTrailers(message: string): SplitMessage {
  const whole = message.trim();
  const lines = whole.split("\n");
  const gap = lines.findLastIndex((line) => line.trim() === "");
  const lastParagraph = gap < 0 ? [] : lines.slice(gap + 1).map((line) => line.trimEnd());
  if (!isTrailerBlock(lastParagraph)) return { text: whole, trailers: [], lastParagraph };
  return { text: lines.slice(0, gap).join("\n").trimEnd(), trailers: lastParagraph, lastParagraph };
}

/** Adds the trailers that a message lacks, so that git finds them together with those that it has. */
export function withTrailers(message: string, wanted: string[]): string {
  const { trailers } = splitTrailers(message);
  const missing = [...new Set(wanted)].filter((trailer) => !trailers.includes(trailer));
  if (missing.length === 0) return message;
  return `${message.trimEnd()}\n${trailers.length > 0 ? "" : "\n"}${missing.join("\n")}\n`;
}
