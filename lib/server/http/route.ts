import type { FastifyReply, FastifyRequest } from "fastify";
import type { Right } from "../../../schemas/index.ts";
import { type Caller, requireUser, type User } from "../../access/caller.ts";
import type { Session } from "../../auth/sessions.ts";
import { asItStands } from "../../landing/change.ts";
import { Refusal } from "../../refusal.ts";
import type { Fetcher } from "../../remotes/fetcher.ts";
import type { Review } from "../../review/review.ts";
import type { ReadableProject } from "../../site/project.ts";
import type { Site } from "../../site/site.ts";
import { noSuchReview, readReview } from "../../store/reviews.ts";
import type { Host } from "../hosts/host.ts";

function refuseOnMirror(): never {
  throw new Refusal("read-only", "this is a read-only mirror", "use the site that it was cloned from");
}

/** One request, with its caller known. */
export class Exchange {
  private fields: URLSearchParams | undefined;

  constructor(
    readonly host: Host,
    readonly caller: Caller,
    readonly request: FastifyRequest,
    readonly reply: FastifyReply,
    /** Present when the caller is known by a cookie. */
    readonly session?: Session,
  ) {}

  /** The caller, who must be signed in. */
  get user(): User {
    const { caller } = this;
    requireUser(caller);
    return caller;
  }

  get site(): Site {
    return this.host.site ?? refuseOnMirror();
  }

  get fetcher(): Fetcher {
    return this.host.services?.fetcher ?? refuseOnMirror();
  }

  /** The fields of a posted form; none for any other body. */
  get form(): URLSearchParams {
    const { body, headers } = this.request;
    const posted = Buffer.isBuffer(body) && headers["content-type"]?.startsWith("application/x-www-form-urlencoded");
    return (this.fields ??= new URLSearchParams(posted ? body.toString() : ""));
  }

  /** A form's field, with plain line ends. Empty when it is absent. */
  field(name: string): string {
    return (this.form.get(name) ?? "").replaceAll("\r\n", "\n");
  }

  param(name: string): string {
    return (this.request.params as Record<string, string>)[name] ?? "";
  }

  /** The project in the path, if the caller may view it. */
  project(): Promise<ReadableProject> {
    return this.host.project(this.param("project"), this.caller);
  }

  async review(): Promise<{ project: ReadableProject; review: Review }> {
    const project = await this.project();
    if (!/^[1-9]\d{0,8}$/.test(this.param("number"))) throw noSuchReview(this.param("number"));
    const review = await readReview(project.repo, Number(this.param("number")));
    return { project, review: await asItStands(project, review) };
  }

  /** A query parameter. An empty one counts as absent; of a repeated one, the last counts. */
  text(name: string): string | undefined {
    return [(this.request.query as Record<string, string | string[] | undefined>)[name]].flat().at(-1) || undefined;
  }

  integer(name: string, { min = 1, max = 2 ** 31 } = {}): number | undefined {
    const text = this.text(name);
    if (text === undefined) return undefined;
    if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text);
    throw new Refusal("invalid-request", `${name} must be a whole number from ${min} to ${max}, not "${text}"`);
  }

  choice<T extends string>(name: string, choices: readonly T[]): T | undefined {
    const text = this.text(name);
    if (text === undefined || choices.includes(text as T)) return text as T | undefined;
    throw new Refusal("invalid-request", `${name} must be one of ${choices.join(", ")}, not "${text}"`);
  }

  /** This request's path and query, with some parameters changed. An empty value removes one. */
  pathWith(changes: Record<string, string | number>): string {
    const url = new URL(`http://site/${this.request.originalUrl.replace(/^\/+/, "")}`);
    for (const [name, value] of Object.entries(changes)) {
      if (value === "") url.searchParams.delete(name);
      else url.searchParams.set(name, String(value));
    }
    return url.pathname + url.search;
  }

  /** The site's own address if it has one; otherwise the one that the client used. */
  get origin(): string {
    return this.host.site?.settings.url?.replace(/\/$/, "") ?? `${this.request.protocol}://${this.request.host}`;
  }
}

export interface Route {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** In Fastify's form. `:project` may hold slashes. */
  url: string;
  /**
   * The least that a caller needs. A right is checked on `:project` before the handler runs; `none` routes show only
   * what `Host` lets the caller view; `signed-in` routes leave the rest to the action that they call.
   */
  right: Right | "signed-in" | "none";
  /** Skips the check for forged forms. Only for a handler that takes nothing from the session. */
  crossSite?: boolean;
  /** Credentials are not a user's, so the caller is always a visitor. */
  anonymous?: boolean;
  /** The scope that lets a token in, or `any`. See `callerOnRoute`. */
  scope?: string;
  /** Its body may carry SARIF logs, and so be larger than others. */
  takesLogs?: boolean;
  /** The answer comes from the site's files alone, so a page worker can give it. */
  inAnyProcess?: boolean;
  /** Routes that have this are in the OpenAPI document. `body` and `response` name schemas. */
  api?: { summary: string; query?: Record<string, string>; body?: string; response?: string; produces?: string };
  handle(exchange: Exchange): Promise<unknown>;
}

/** Answers a request. A route of the API answers `{}` when this returns nothing. */
export type Handler = (exchange: Exchange) => unknown;

/** Every route is made here. `needs` is its right alone, or that with the other things that a route can declare. */
export function route(
  method: Route["method"],
  url: string,
  needs: Route["right"] | Omit<Route, "method" | "url" | "handle">,
  handler: Handler,
): Route {
  const declared = typeof needs === "string" ? { right: needs } : needs;
  const handle = async (exchange: Exchange): Promise<unknown> => {
    const answer = await handler(exchange);
    const { sent, raw } = exchange.reply;
    return answer ?? (declared.api && !sent && !raw.headersSent ? {} : undefined);
  };
  return { method, url, ...declared, handle };
}
