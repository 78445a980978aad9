import type { Exchange } from "./route.ts";

export const SESSION_COOKIE = "gareth_session";

export function cookieOf(headers: { cookie?: string }, name: string): string | undefined {
  const pair = headers.cookie?.split(/; */).find((each) => each.startsWith(`${name}=`));
  return pair?.slice(name.length + 1) || undefined;
}

/** The value must need no escaping. An age of 0 removes the cookie. */
export function setCookie({ reply, origin }: Exchange, name: string, value: string, seconds: number): void {
  const secure = origin.startsWith("https:") ? "; Secure" : "";
  void reply.header("set-cookie", `${name}=${value}; Path=/; Max-Age=${seconds}; HttpOnly; SameSite=Lax${secure}`);
}
