import { PURGED } from "../../actions/redaction.ts";

/** A place that still holds what a purge was to remove. */
export interface Remnant {
  /** A repository or a file, by its path in the site folder. */
  path: string;
  /** Where in it. */
  where: string;
}

const inJson = (text: string): string => JSON.stringify(text).slice(1, -1);

/** What a purge searches the site for. */
export class Sought {
  /** The texts in each form in which they may be stored. */
  readonly needles: Buffer[];

  constructor(
    private readonly texts: string[],
    /** Commits and files, by their ids. */
    readonly objects: string[],
  ) {
    const forms = texts.flatMap((text) => [text, text.replaceAll("\n", "\r\n"), inJson(text), inJson(inJson(text))]);
    const encoded = texts.map((text) => Buffer.from(text, "utf16le"));
    const legacy = texts.filter((text) => /^[^\u0100-\uffff]*[\xa0-\xff][^\u0100-\uffff]*$/.test(text));
    this.needles = [
      ...[...new Set(forms)].map((form) => Buffer.from(form)),
      ...encoded,
      ...legacy.map((text) => Buffer.from(text, "latin1")),
    ];
  }

  isIn(text: string): boolean {
    const bytes = Buffer.from(text);
    return this.needles.some((needle) => bytes.includes(needle));
  }

  /** Also for a report, which must not repeat what it is about. */
  removedFrom(text: string): string {
    return this.texts.reduce((rest, each) => rest.replaceAll(each, PURGED), text);
  }
}
