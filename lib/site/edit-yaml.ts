import { isDeepStrictEqual } from "node:util";
import {
  type Document,
  isAlias,
  isMap,
  isNode,
  isScalar,
  isSeq,
  type Node,
  type Pair,
  parseDocument,
  visit,
  type YAMLMap,
  type YAMLSeq,
} from "yaml";
import { decodeTypedFile } from "../text/typed-file.ts";

type Fields = Record<string, unknown>;

const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value);

/** As the reader of settings compares keys. */
const bare = (word: unknown): string =>
  String(isScalar(word) ? word.value : word)
    .toLowerCase()
    .replace(/[-_ ]/g, "");

const joined = (...comments: (string | null | undefined)[]): string | undefined =>
  comments.filter(Boolean).join("\n") || undefined;

function commentsIn(...nodes: unknown[]): string | undefined {
  const found: (string | null | undefined)[] = [];
  for (const node of nodes.filter(isNode))
    visit(node, { Node: (_, each) => void found.push(each.commentBefore, each.comment) });
  return joined(...found);
}

/** For each item of `after`, the position in `before` of the same item, or else of the one that it replaces, or -1. */
function originsOf(before: unknown[], after: unknown[]): number[] {
  const unused = new Set(before.keys());
  const take = (fits: (at: number) => boolean): number => {
    const at = [...unused].find(fits) ?? -1;
    unused.delete(at);
    return at;
  };
  const same = after.map((item) => take((at) => isDeepStrictEqual(before[at], item)));
  return same.map((origin, at) => {
    const previous = Math.max(-1, ...same.slice(0, at));
    const next = same.slice(at).find((each) => each >= 0) ?? Infinity;
    return origin >= 0 ? origin : take((each) => each > previous && each < next);
  });
}

/** Changes only the nodes whose values differ. The comments of what it removes go to the nearest node that stays. */
class Editor {
  constructor(private readonly document: Document) {}

  update(given: unknown, before: unknown, after: unknown): unknown {
    if (isDeepStrictEqual(before, after)) return given;
    const node = this.unshared(given);
    if (isMap(node) && isFields(after)) return this.updateMap(node, isFields(before) ? before : {}, after);
    if (isSeq(node) && Array.isArray(before) && Array.isArray(after)) return this.updateList(node, before, after);
    if (isScalar(node) && typeof after === typeof node.value && typeof after !== "object")
      return Object.assign(node, { value: after, source: undefined });
    // A list of one may be written as that one.
    if (isScalar(node) && Array.isArray(after) && after.length === 1 && typeof after[0] === "string")
      return this.update(node, node.value, after[0]);
    const fresh = this.create(after);
    const comment = commentsIn(node);
    if (isScalar(fresh) || (fresh as YAMLSeq).flow) fresh.comment = comment;
    else fresh.commentBefore = comment;
    return fresh;
  }

  private create(value: unknown): Node {
    const node = this.document.createNode(value, { aliasDuplicateObjects: false }) as Node;
    visit(node, { Seq: (_, list) => void (list.flow = list.items.every(isScalar)) });
    return node;
  }

  /** An anchor and its aliases are one value, of which only this place is to change. */
  private unshared(node: unknown): unknown {
    const copyFor = (alias: Node, source: Node): Node =>
      Object.assign(source.clone() as Node, {
        anchor: undefined,
        comment: alias.comment,
        commentBefore: alias.commentBefore,
      });
    if (isAlias(node)) return copyFor(node, node.resolve(this.document)!);
    if (isNode(node) && node.anchor)
      visit(this.document, {
        Alias: (_, alias) => (alias.resolve(this.document) === node ? copyFor(alias, node) : undefined),
      });
    return node;
  }

  private remove(parent: YAMLMap | YAMLSeq, at: number): void {
    const partsOf = (item: unknown): unknown[] => (isMap(parent) ? [(item as Pair).key, (item as Pair).value] : [item]);
    const parts = partsOf(parent.items[at]);
    for (const part of parts.filter(isNode))
      visit(part, { Node: (_, each) => void (isAlias(each) || this.unshared(each)) });
    const comments = commentsIn(...parts);
    parent.items.splice(at, 1);
    const [next] = at < parent.items.length ? partsOf(parent.items[at]) : [];
    if (isNode(next)) next.commentBefore = joined(comments, next.commentBefore);
    else parent.comment = joined(comments, parent.comment);
  }

  private updateMap(map: YAMLMap, before: Fields, after: Fields): YAMLMap {
    if (map.items.length === 0) map.flow = false;
    for (const key of new Set([...Object.keys(before), ...Object.keys(after)])) {
      const at = map.items.findIndex((pair) => bare(pair.key) === bare(key));
      const pair = map.items[at];
      if (after[key] === undefined) {
        if (pair) this.remove(map, at);
      } else if (pair) pair.value = this.update(pair.value, before[key], after[key]);
      else map.items.push(this.document.createPair(key, this.create(after[key])));
    }
    return map;
  }

  private updateList(list: YAMLSeq, before: unknown[], after: unknown[]): YAMLSeq {
    const origins = originsOf(before, after);
    const nodes = [...list.items];
    for (const at of [...before.keys()].reverse()) if (!origins.includes(at)) this.remove(list, at);
    list.items = origins.map((origin, at) =>
      origin < 0 ? this.create(after[at]) : this.update(nodes[origin], before[origin], after[at]),
    );
    return list;
  }
}

/** A line's indent and words, without the spacing within it. */
const shapeOf = (line: string): string => `${line.search(/\S/)} ${line.replace(/\s/g, "")}`;

/** The library prints in a style of its own. This takes its nearest one, and puts back the lines that did not change. */
function printLike(document: Document, original: string): string {
  const lines = new Map(original.split("\n").map((line) => [shapeOf(line), line]));
  const flowCollectionPadding = /[[{] \S/.test(original);
  const prints = [2, 4, 3].flatMap((indent) =>
    [true, false].map((indentSeq) =>
      document.toString({ indent, indentSeq, flowCollectionPadding, lineWidth: 0 }).split("\n"),
    ),
  );
  const kept = (print: string[]): number => print.filter((line) => lines.has(shapeOf(line))).length;
  const nearest = prints.reduce((best, print) => (kept(print) > kept(best) ? print : best));
  // It pads both kinds of bracket or neither, and sets a closing comment off by an empty line.
  const unpadded = (line: string): string => (/\[ \S/.test(original) ? line : line.replace(/(?<=\[) | (?=\])/g, ""));
  const asWritten = nearest.map((line) => (line.trim() ? (lines.get(shapeOf(line)) ?? unpadded(line)) : line));
  const isAdded = (line: string, at: number): boolean =>
    line === "" &&
    original.includes(`\n${asWritten[at + 1]}\n`) &&
    /^#/.test(asWritten[at + 1] ?? "") &&
    !original.includes(`\n\n${asWritten[at + 1]}\n`);
  const restored = asWritten.filter((line, at) => !isAdded(line, at)).join("\n");
  const reread = parseDocument(restored, { logLevel: "silent" });
  return reread.errors.length === 0 && isDeepStrictEqual(reread.toJS(), document.toJS())
    ? restored
    : nearest.join("\n");
}

/**
 * A settings file that reads as `before`, changed to read as `after`. Its comments, order, spelling, line ends and
 * byte-order mark stay. The result is UTF-8.
 */
export function editYaml<T extends object>(file: string, bytes: Buffer | undefined, before: T, after: T): string {
  const original = bytes ? decodeTypedFile(bytes, { file, code: "invalid-settings" }) : "";
  const document: Document = parseDocument(original, { logLevel: "silent" });
  if (!isMap(document.contents)) {
    document.commentBefore = joined(document.commentBefore, commentsIn(document.contents), document.comment) ?? null;
    document.comment = null;
    document.contents = document.createNode({});
  }
  // Through JSON, a key whose value is undefined is an absent one.
  const [old, wanted] = [before, after].map((value): unknown => JSON.parse(JSON.stringify(value)));
  new Editor(document).update(document.contents, old, wanted);
  const text = printLike(document, original);
  const mark = bytes?.toString("utf8", 0, 3) === "\ufeff" ? "\ufeff" : "";
  return mark + (bytes?.includes("\r") ? text.replaceAll("\n", "\r\n") : text);
}
