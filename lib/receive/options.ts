import { Refusal } from "../refusal.ts";
import { closest } from "../text/wording.ts";

/** The options of one push, by name. A flag's value is undefined. */
export class PushOptions {
  private readonly values = new Map<string, (string | undefined)[]>();

  /** `known` lists each option's spellings, the usual one first. */
  constructor(typed: string[], known: string[][], ref: string) {
    for (const option of typed) {
      const [, word = "", value] = /^([^=]*)(?:=(.*))?$/s.exec(option)!;
      const name = known.find((spellings) => spellings.includes(word.trim().toLowerCase()))?.[0];
      if (name) this.values.set(name, [...(this.values.get(name) ?? []), value]);
      else {
        const meant = closest(word, known.flat());
        const hint = meant
          ? `did you mean "${meant}"?`
          : `the options are: ${known.map(([usual]) => usual).join(", ")}`;
        throw new Refusal("invalid-option", `unknown option "${word}" for ${ref}`, hint);
      }
    }
  }

  has(name: string): boolean {
    return this.values.has(name);
  }

  flag(name: string): boolean | undefined {
    if (!this.has(name)) return undefined;
    const value = this.last(name);
    if (value === undefined || /^(true|yes|1)$/i.test(value)) return true;
    if (/^(false|no|0)$/i.test(value)) return false;
    throw new Refusal("invalid-option", `the option ${name} takes no value, but got "${value}"`, `write -o ${name}`);
  }

  last(name: string): string | undefined {
    return this.values.get(name)?.at(-1);
  }

  all(name: string): string[] | undefined {
    return this.values.get(name)?.map((value) => {
      if (value === undefined)
        throw new Refusal("invalid-option", `the option ${name} needs a value`, `write -o ${name}=<value>`);
      return value;
    });
  }

  one(name: string): string | undefined {
    return this.all(name)?.at(-1);
  }

  /** An option cannot hold a line break, so each repeat is a paragraph. */
  text(name: string): string | undefined {
    return this.all(name)?.join("\n\n");
  }

  /** Repeated, or separated by commas. */
  list(name: string): string[] | undefined {
    return this.all(name)?.flatMap((value) =>
      value
        .split(",")
        .map((item) => item.trim())
        .filter(Boolean),
    );
  }

  numbers(name: string): number[] | undefined {
    return this.list(name)?.map((value) => {
      if (/^[-+−#]?\d{1,9}$/.test(value)) return Number(value.replace("−", "-").replace("#", ""));
      throw new Refusal(
        "invalid-option",
        `the option ${name} takes a number, not "${value}"`,
        `write, for example, -o ${name}=1`,
      );
    });
  }

  number(name: string): number | undefined {
    return this.numbers(name)?.at(-1);
  }
}

/** Splits Gerrit's `<ref>%a=b,c`. Values are percent-encoded, and in a message `_` and `+` stand for spaces. */
export function splitSuffix(ref: string): { path: string; options: string[] } {
  const at = ref.indexOf("%");
  const decode = (option: string): string =>
    (/^(m|message)=/.test(option) ? option.replace(/[_+]/g, " ") : option).replace(/(%[0-9a-f]{2})+/gi, (run) =>
      Buffer.from(run.replaceAll("%", ""), "hex").toString(),
    );
  return at < 0
    ? { path: ref, options: [] }
    : {
        path: ref.slice(0, at),
        options: ref
          .slice(at + 1)
          .split(",")
          .filter(Boolean)
          .map(decode),
      };
}
