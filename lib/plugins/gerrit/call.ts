import type { CallerView, PluginContext } from "../interface.ts";

/** The release whose interface this follows. Clients choose their calls by it. */
export const VERSION = "3.10.0-gareth";

export const SUPPORTED_HINT = "docs/gerrit.md in Gareth's manual lists what is supported";

/** One request or command of a client. */
export interface Call {
  gareth: PluginContext;
  view: CallerView;
  /** The checks that are judged on a patch set, as Gerrit's labels are. */
  labels: string[];
  /** From site.yaml, or empty. */
  sshAddress: string;
}

/** Where clients reach the built-in SSH server, if it runs. */
export function sshAddressOf({ view, sshAddress }: Call): { host: string; port: number } | undefined {
  if (view.sshPort === undefined) return undefined;
  const [host, port = view.sshPort] = sshAddress.split(":");
  return { host: host || new URL(view.origin).hostname, port: Number(port) };
}

/** Clients name a project with or without what its address has around it. */
export const projectName = (typed: string): string => typed.replace(/^\/+|(\.git)?\/*$/g, "");

/** Text from an address. Gerrit's clients write a space as a plus sign. */
export function unescaped({ gareth }: Call, text: string): string {
  try {
    return decodeURIComponent(text.replaceAll("+", " "));
  } catch {
    throw gareth.refusal("invalid-request", `"${text}" is not properly escaped`);
  }
}

/** Gives undefined for what does not exist, or may not be seen. */
export function orAbsent<T>({ gareth }: Call, work: Promise<T>): Promise<T | undefined> {
  return work.catch((error: unknown) =>
    gareth.isFinal(error) && error.code === "not-found" ? undefined : Promise.reject(error),
  );
}
