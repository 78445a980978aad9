import type { PluginContext } from "../interface.ts";

/** Single sign-on by a reverse proxy, which names the user in a header. The header counts only from the proxy's address. */
export default function proxy({ options, ...context }: PluginContext): void {
  if (options.list("from").length === 0) throw new Error('it needs the key "from", with the addresses of the proxy');
  const isProxy = context.addresses(options.list("from"));
  context.addSignInSource({
    label: options.text("label", "Single sign-on"),
    sameNames: options.flag("sameNames", true),
    request: async ({ headers, address }) => {
      const header = (key: string, fallback = ""): string | undefined => {
        const value = headers[options.text(key, fallback).toLowerCase()];
        return typeof value === "string" && value ? Buffer.from(value, "latin1").toString() : undefined;
      };
      const user = isProxy(address) ? header("userHeader", "X-Forwarded-User") : undefined;
      const groups = header("groupsHeader")
        ?.split(",")
        .map((group) => group.trim());
      return user === undefined
        ? undefined
        : { id: user, user, name: header("nameHeader"), verifiedEmail: header("emailHeader"), groups };
    },
  });
  context.addGroupType(async ({ user }, group) => context.linkOf(user)?.groups.includes(group) ?? false);
}
