// Gerrit's ReviewInput, as it comes in a request's body or through `gerrit review --json`.
import { decodeTypedFile } from "../../text/typed-file.ts";
import { type Call, SUPPORTED_HINT } from "./call.ts";

export interface InlineComment {
  path: string;
  message: string;
  line?: number;
  endLine?: number;
  isOnParent: boolean;
  replyTo?: string;
  unresolved?: boolean;
  isRobot: boolean;
}

export interface ReviewInput {
  message?: string;
  labels: Map<string, number>;
  comments: InlineComment[];
  reviewers?: string[];
  cc?: string[];
  wip?: boolean;
  notify?: string;
}

const KINDS = {
  string: "text",
  number: "a whole number",
  boolean: "true or false",
  object: "an object",
  array: "a list",
};

interface Values {
  string: string;
  number: number;
  boolean: boolean;
  object: Record<string, unknown>;
  array: unknown[];
}

/** A JSON object, read field by field. As in Gerrit, null counts as absent, and unknown fields are passed over. */
export class Fields {
  private readonly values: Record<string, unknown>;

  constructor(
    private readonly call: Call,
    value: unknown,
    what: string,
  ) {
    this.values = this.checked(value, "object", what) ?? {};
  }

  static parse(call: Call, bytes: Buffer): Fields {
    const text = decodeTypedFile(bytes, { file: "the input", code: "invalid-request" });
    let value: unknown;
    try {
      value = JSON.parse(text.trim() || "{}");
    } catch (error) {
      throw call.gareth.refusal("invalid-request", `the input is not JSON: ${(error as Error).message}`);
    }
    return new Fields(call, value, "the input");
  }

  keys(): string[] {
    return Object.keys(this.values);
  }

  get<Kind extends keyof Values>(key: string, kind: Kind): Values[Kind] | undefined {
    return this.checked(this.values[key], kind, key);
  }

  object(key: string): Fields {
    return new Fields(this.call, this.values[key], key);
  }

  objects(key: string): Fields[] {
    return (this.get(key, "array") ?? []).map((each) => new Fields(this.call, each, `each of ${key}`));
  }

  private checked<Kind extends keyof Values>(given: unknown, kind: Kind, what: string): Values[Kind] | undefined {
    if (given === undefined || given === null) return undefined;
    // Gerrit takes "+1" for a number, and scripts send it.
    const value = kind === "number" && typeof given === "string" && /^[-+]?\d+$/.test(given) ? Number(given) : given;
    const fits =
      kind === "number" ? Number.isSafeInteger(value) : (Array.isArray(value) ? "array" : typeof value) === kind;
    if (fits) return value as Values[Kind];
    throw this.call.gareth.refusal("invalid-request", `${what} must be ${KINDS[kind]}`);
  }
}

function commentsIn(files: Fields, isRobot: boolean): InlineComment[] {
  return files.keys().flatMap((path) =>
    files.objects(path).map((comment) => {
      const range = comment.object("range");
      const first = range.get("start_line", "number");
      // A selection of whole lines ends at the start of the next.
      const last = (range.get("end_line", "number") ?? 0) - (range.get("end_character", "number") === 0 ? 1 : 0);
      return {
        path,
        message: comment.get("message", "string") ?? "",
        line: first || comment.get("line", "number") || undefined,
        endLine: first && last > first ? last : undefined,
        isOnParent: comment.get("side", "string") === "PARENT",
        replyTo: comment.get("in_reply_to", "string"),
        unresolved: comment.get("unresolved", "boolean"),
        isRobot,
      };
    }),
  );
}

export function reviewInputOf(call: Call, input: Fields): ReviewInput {
  if (input.get("on_behalf_of", "string"))
    throw call.gareth.refusal("unsupported", "no one can act on behalf of someone else", SUPPORTED_HINT);
  const labels = input.object("labels");
  const people = (isCc: boolean): string[] =>
    input
      .objects("reviewers")
      .filter((each) => (each.get("state", "string") === "CC") === isCc)
      .flatMap((each) => each.get("reviewer", "string") ?? []);
  return {
    message: input.get("message", "string"),
    labels: new Map(labels.keys().map((name) => [name, labels.get(name, "number") ?? 0])),
    comments: [...commentsIn(input.object("comments"), false), ...commentsIn(input.object("robot_comments"), true)],
    reviewers: people(false),
    cc: people(true),
    wip: input.get("work_in_progress", "boolean") || (input.get("ready", "boolean") ? false : undefined),
    notify: input.get("notify", "string"),
  };
}
