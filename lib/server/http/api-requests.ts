import type { Validator } from "../../../schemas/index.ts";
import { LIMITS } from "../../limits.ts";
import { Refusal, type RefusalCode } from "../../refusal.ts";
import { readDocument, readWithLogs } from "../../text/document.ts";
import type { Exchange } from "./route.ts";

export const PROJECT_URL = "/api/1/projects/:project";
export const REVIEW_URL = `${PROJECT_URL}/reviews/:number`;

export const LIMIT_PARAMETER = { limit: "Items on a page, up to 1000. Default: 100." };

export function limitOf(exchange: Exchange): number {
  return exchange.integer("limit", { max: 1000 }) ?? 100;
}

/** The address of the page after this one, or null. */
export function nextPage(
  exchange: Exchange,
  changes: Record<string, string | number> | false | undefined,
): string | null {
  return changes ? exchange.origin + exchange.pathWith(changes) : null;
}

/** A JSON or YAML body. Other content types are refused, since a page on another site could send them. */
export function bodyOf<T>(
  { request }: Exchange,
  validator: Validator<T>,
  code: RefusalCode = "invalid-request",
): Promise<T> {
  if (!Buffer.isBuffer(request.body) || !/^[^;]*(json|yaml)/i.test(request.headers["content-type"] ?? "")) {
    throw new Refusal(
      "invalid-request",
      "the request needs a body of type application/json or application/yaml",
      "set the Content-Type header",
    );
  }
  const read = request.routeOptions.bodyLimit > LIMITS.documentBytes ? readWithLogs : readDocument;
  return read(request.body, { file: "body", code, validator });
}
