// eslint-disable-next-line no-control-regex -- control characters are what this looks for
const UNPRINTABLE = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

/** Makes other people's text safe for a terminal: controls and direction overrides are spelled out. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (char) => {
    const code = char.charCodeAt(0);
    return code > 0xff ? `\\u${code.toString(16)}` : `\\x${code.toString(16).padStart(2, "0")}`;
  });
}

/** The same for text of several lines, whose line ends may be those of Windows. */
export function printableText(text: string): string {
  return printable(text.replaceAll("\r\n", "\n"));
}

export function oneLine(text: string): string {
  return text.replace(/\s+/g, " ").trim();
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

export function signed(vote: number): string {
  return vote > 0 ? `+${vote}` : String(vote);
}

export function short(oid: string): string {
  return oid.slice(0, 10);
}

/** "a, b, c and 4 more" */
export function listed(items: readonly (string | number)[], most = 20): string {
  const rest = items.length - most;
  return items.slice(0, most).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}

/** One word of a shell command that a person may paste. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min(row[j]! + (a[i] === b[j] ? 0 : 1), row[j + 1]! + 1, next[j]! + 1));
    }
    row = next;
  }
  return row[b.length]!;
}

/** The choice that a mistyped word most likely meant. */
export function closest(word: string, choices: readonly string[]): string | undefined {
  const typed = word.slice(0, 100).toLowerCase();
  const ranked = choices.map((choice) => ({ choice, distance: editDistance(typed, choice.toLowerCase()) }));
  const best = ranked.sort((a, b) => a.distance - b.distance)[0];
  return best && best.distance <= Math.min(2, typed.length / 2) ? best.choice : undefined;
}
