// Gerrit's search language, turned into conditions on Gareth's index.
import type { Condition } from "../../text/query.ts";
import { type Call, orAbsent, projectName, SUPPORTED_HINT } from "./call.ts";
import type { Change } from "./change.ts";
import { byChangeId, CHANGE_ID, condition, NUMBER, preferring, search, withNumber } from "./find.ts";
import { anyOf, NOTHING, not, operatorConditions } from "./operators.ts";

export const MOST_RESULTS = 1000;
const LAST_START = 100_000;
const LONGEST_QUERY = 16_000;
const MOST_TERMS = 400;
const DEEPEST = 20;

interface Token {
  /** A bracket, a minus sign, AND, OR or NOT. */
  symbol?: string;
  operator?: string;
  value: string;
}

const TOKEN = /\s*(?:([()-])|(?:([a-z_]+):)?(?:"((?:\\.|[^"\\])*)"|\{([^{}]*)\}|([^\s(){}"]+)))/giy;

function tokensOf({ gareth }: Call, query: string): Token[] {
  const matches = [...query.matchAll(TOKEN)];
  const rest = query.slice(matches.reduce((length, [text]) => length + text.length, 0)).trim();
  if (rest) throw gareth.refusal("invalid-request", `the query cannot be read from here on: ${rest.slice(0, 100)}`);
  if (matches.length > MOST_TERMS)
    throw gareth.refusal("invalid-request", `the query has more than the limit of ${MOST_TERMS} terms`);
  return matches.map(([, symbol, operator, quoted, braced, word]) => ({
    symbol: symbol ?? (!operator && /^(AND|OR|NOT|and|or|not)$/.test(word ?? "") ? word!.toUpperCase() : undefined),
    operator: operator?.toLowerCase(),
    value: quoted?.replace(/\\(.)/g, "$1") ?? braced ?? word ?? "",
  }));
}

class Parser {
  limit = Infinity;
  /** It names a project that the caller cannot see. */
  missesProject = false;

  constructor(
    private readonly call: Call,
    private readonly tokens: Token[],
  ) {}

  async whole(): Promise<Condition[]> {
    const conditions = await this.alternatives(0);
    return this.tokens.length > 0 ? this.refuse("a bracket closes nothing") : conditions;
  }

  private refuse(cause: string): never {
    throw this.call.gareth.refusal("invalid-request", `the query is wrong: ${cause}`, SUPPORTED_HINT);
  }

  private take(symbol: string): boolean {
    return this.tokens[0]?.symbol === symbol && !!this.tokens.shift();
  }

  private async alternatives(depth: number): Promise<Condition[]> {
    const all: Condition[][] = [];
    do {
      const conditions = await this.term(depth);
      while (this.tokens[0] && !["OR", ")"].includes(this.tokens[0].symbol ?? "")) {
        this.take("AND");
        conditions.push(...(await this.term(depth)));
      }
      all.push(conditions);
    } while (this.take("OR"));
    return anyOf(all);
  }

  private async term(depth: number): Promise<Condition[]> {
    if (depth > DEEPEST) this.refuse(`it nests deeper than the limit of ${DEEPEST}`);
    if (this.take("-") || this.take("NOT")) return [not(await this.term(depth + 1))];
    if (this.take("(")) {
      const inner = await this.alternatives(depth + 1);
      return this.take(")") ? inner : this.refuse("a bracket is not closed");
    }
    const token = this.tokens.shift();
    if (!token || token.symbol) this.refuse(`a term is missing ${token ? `before ${token.symbol}` : "at its end"}`);
    return this.leaf(token);
  }

  private async leaf({ operator, value }: Token): Promise<Condition[]> {
    if (!operator && /^[a-z_]+:$/i.test(value)) this.refuse(`${value} needs a value`);
    if (!operator || operator === "change") {
      if (NUMBER.test(value)) return [condition("number", value)];
      if (CHANGE_ID.test(value)) return [byChangeId(value)];
      return operator ? this.refuse(`"${value}" is neither a number nor a Change-Id`) : [condition("text", value)];
    }
    if (operator === "limit") {
      this.limit = NUMBER.test(value) ? Number(value) : this.refuse(`limit: takes a number, not "${value}"`);
      return [];
    }
    if (!["project", "p", "repo"].includes(operator) || value.startsWith("^"))
      return operatorConditions(this.call, operator, value);
    const project = await orAbsent(this.call, this.call.view.project(projectName(value)));
    if (project) this.call.view.noteUse(project.name);
    else this.missesProject = true;
    return [project ? condition("project", project.name) : NOTHING];
  }
}

export interface Results {
  changes: Change[];
  more: boolean;
  /** It asks for a change or a project that the caller cannot see, and so one who signs in may get more. */
  isMissing: boolean;
}

/** git-review does not quote the name of the project that it lists. */
const withQuotedProject = (query: string): string =>
  query.replace(/^project:([^\s"{][^:"]*?)(?<! AND| OR) status:open$/, 'project:"$1" status:open');

export async function runQuery(
  call: Call,
  query: string,
  { start = 0, limit = MOST_RESULTS }: { start?: number; limit?: number },
): Promise<Results> {
  const { gareth, view } = call;
  if (query.length > LONGEST_QUERY)
    throw gareth.refusal("invalid-request", `the query is longer than the limit of ${LONGEST_QUERY} characters`);
  if (start > LAST_START)
    throw gareth.refusal("invalid-request", `results past ${LAST_START} are not given`, "narrow the query by before:");
  const parser = new Parser(call, tokensOf(call, withQuotedProject(query.trim())));
  const conditions = await parser.whole();
  const [first] = conditions;
  if (conditions.length === 1 && first!.key === "number" && !first!.negated) {
    const all = await withNumber(call, Number(first!.values[0]));
    const changes = preferring(all, ({ project }) => project.name === view.lastUsed()).slice(start);
    return { changes, more: false, isMissing: all.length === 0 };
  }
  const most = Math.min(limit, parser.limit, MOST_RESULTS);
  const found = await search(call, conditions, most + 1, start);
  return { changes: found.slice(0, most), more: found.length > most, isMissing: parser.missesProject };
}
