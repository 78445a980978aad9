/** A command runs to the end of its line, or to the comma, semicolon or full stop outside quotes that ends its clause. */
const COMMAND =
  /\b(?:git (?:fetch|push|pull|rebase|cherry-pick|revert|log|ls-remote)|gareth (?:verify|sync|mail))\b(?:'[^']*'|[^',;.\n]|[,;.](?!\s|$))*/g;

/** A hint in its parts: words, and the commands among them that can be pasted into a shell. */
export function hintParts(hint: string): { text: string; isCommand: boolean }[] {
  const parts: { text: string; isCommand: boolean }[] = [];
  let at = 0;
  const addWords = (end?: number): void => {
    const text = hint
      .slice(at, end)
      .replace(/^[,;.]?\s*/, "")
      .trim();
    if (text) parts.push({ text, isCommand: false });
  };
  for (const { 0: text, index } of hint.matchAll(COMMAND)) {
    // In "git log … shows each comment", the command is only the subject of a sentence.
    if (/ (shows|lists|brings|fetches|sends) /.test(text)) continue;
    addWords(index);
    parts.push({ text, isCommand: true });
    at = index + text.length;
  }
  addWords();
  return parts;
}
