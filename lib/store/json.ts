import type { Validator } from "../../schemas/index.ts";
import { messageOf, Refusal } from "../refusal.ts";
import { FORMAT_VERSION } from "../review/format.ts";
import { lastMistake } from "../text/schema-errors.ts";

export function storedJson(value: unknown): string {
  return `${JSON.stringify(value, null, 1)}\n`;
}

export function damaged(what: string, cause: string): Refusal {
  return new Refusal("damaged", `${what} is damaged: ${cause}`, "run gareth verify");
}

/** Reads JSON that Gareth stored. `what` names it in errors. */
export function parseStored<T>(content: Buffer | string | undefined, validator: Validator<T>, what: string): T {
  if (content === undefined) throw damaged(what, "it is missing");
  let value: unknown;
  try {
    value = JSON.parse(content.toString());
  } catch (error) {
    throw damaged(what, messageOf(error));
  }
  const version = (value as { v?: unknown } | null)?.v;
  if (typeof version === "number" && version > FORMAT_VERSION) {
    throw new Refusal(
      "unsupported",
      `${what} has format ${version}; this Gareth reads format ${FORMAT_VERSION}`,
      "upgrade Gareth",
    );
  }
  if (!validator(value)) throw damaged(what, lastMistake(validator).cause);
  return value;
}
