import { parentPort } from "node:worker_threads";
import { type BundledLanguage, bundledLanguages, createHighlighter } from "shiki";
import { createJavaScriptRegexEngine } from "shiki/engine/javascript";

/** A kind's number is its place here, from 1. The styles colour it as `.s<number>`. */
const KINDS = [
  ["keyword", "storage", "variable.language", "entity.name.tag", "markup.heading"],
  ["string", "markup.inline.raw"],
  ["constant", "support.constant", "entity.other.attribute-name", "support.type.property-name"],
  ["entity.name.function", "support.function"],
  ["entity.name.type", "entity.name.class", "support.type", "support.class"],
  ["comment", "punctuation.definition.comment"],
];
const PLAIN = ["keyword.operator", "storage.modifier.import", "storage.modifier.package"];

// Pages may hold no inline styles, so this theme's colours only carry the kinds' numbers.
const settings = [PLAIN, ...KINDS].map((scope, kind) => ({ scope, settings: { foreground: `#00000${kind}` } }));
const theme = { name: "kinds", fg: "#000000", bg: "#ffffff", settings };
const highlighter = await createHighlighter({
  themes: [theme],
  langs: [],
  engine: createJavaScriptRegexEngine({ forgiving: true }),
});

async function spansOf({ language, text }: { language: string; text: string }): Promise<number[][]> {
  if (!Object.hasOwn(bundledLanguages, language)) return [];
  const lang = language as BundledLanguage;
  await highlighter.loadLanguage(lang);
  const options = { lang, theme, tokenizeMaxLineLength: 1000, tokenizeTimeLimit: 0 };
  return highlighter.codeToTokensBase(text, options).map((tokens) => {
    let offset = 0;
    return tokens.flatMap(({ content, color }) => {
      const kind = Number(color?.at(-1));
      offset += content.length;
      return kind ? [offset - content.length, offset, kind] : [];
    });
  });
}

parentPort!.on(
  "message",
  (job) =>
    void spansOf(job)
      .catch(() => [])
      .then((spans) => parentPort!.postMessage(spans)),
);
