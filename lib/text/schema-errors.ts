import type { ErrorObject } from "ajv";
import type { Validator } from "../../schemas/index.ts";
import { Refusal, type RefusalCode } from "../refusal.ts";
import { closest } from "./wording.ts";

export interface Mistake {
  /** Keys from the top of the document to the value at fault. */
  path: string[];
  cause: string;
  hint?: string;
}

const KINDS: Record<string, string> = {
  object: "a set of keys and values",
  array: "a list",
  string: "text",
  integer: "a whole number",
  boolean: "true or false",
};

export function pathOf(error: ErrorObject): string[] {
  const keys = error.instancePath.split("/").slice(1);
  return keys.map((key) => key.replaceAll("~1", "/").replaceAll("~0", "~"));
}

export function knownKeys(error: ErrorObject): string[] {
  return Object.keys((error.parentSchema?.properties ?? {}) as object);
}

export function explain(error: ErrorObject): Mistake {
  const path = pathOf(error);
  const where = path.map((key) => (/^\d+$/.test(key) ? `[${key}]` : `.${key}`)).join("");
  const subject = where.slice(1) || "the document";
  const found = (JSON.stringify(error.data) ?? "nothing").slice(0, 60);
  const params = error.params as Record<string, string | undefined> & { allowedValues?: string[] };
  switch (error.keyword) {
    case "additionalProperties": {
      const key = params.additionalProperty ?? "";
      const meant = closest(key, knownKeys(error));
      const hint = meant ? `did you mean "${meant}"?` : `the keys are: ${knownKeys(error).join(", ")}`;
      return { path: [...path, key], cause: `unknown key "${key}"${where && ` in ${subject}`}`, hint };
    }
    case "required":
      return { path, cause: `${subject} needs the key "${params.missingProperty}"` };
    case "enum":
      return { path, cause: `${subject} must be one of ${params.allowedValues?.join(", ")}, not ${found}` };
    case "type":
      return { path, cause: `${subject} must be ${KINDS[params.type ?? ""] ?? params.type}, not ${found}` };
    case "maxLength":
      return { path, cause: `${subject} is longer than the limit of ${params.limit} characters` };
    case "maxItems":
      return { path, cause: `${subject} has more than the limit of ${params.limit} items` };
    case "minLength":
    case "minItems":
      return { path, cause: `${subject} must not be empty` };
    default:
      return { path, cause: `${subject} ${error.message}, but is ${found}` };
  }
}

/** Why the validator's last run failed. */
export function lastMistake(validator: Validator<unknown>): Mistake {
  return explain(validator.errors![0]!);
}

/** Checks data that a program sent, with none of the leniency that typed files get. */
export function validated<T>(data: unknown, validator: Validator<T>, code: RefusalCode): T {
  if (validator(data)) return data;
  const { cause, hint } = lastMistake(validator);
  throw new Refusal(code, cause, hint ?? "correct that value and try again");
}
