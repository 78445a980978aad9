import { Sessions } from "../../lib/auth/sessions.ts";

/** Asks for pages and posts forms as a signed-in browser would, without starting one. */
export function visitor(site, user = undefined) {
  const sessions = new Sessions(site.model.secrets);
  const secret = user && sessions.start(user, "password");
  const cookie = secret ? { cookie: `gareth_session=${secret}` } : {};
  const send = async (path, init = {}) => {
    const response = await fetch(site.url + path, {
      redirect: "manual",
      ...init,
      headers: { ...cookie, ...init.headers },
    });
    const html = await response.text();
    return { status: response.status, headers: response.headers, html, text: html.replace(/<[^>]*>/g, "") };
  };
  const csrf = secret ? sessions.find(secret).csrf : "";
  return {
    cookie,
    get: send,
    post: (path, fields = {}, headers = {}) =>
      send(path, { method: "POST", body: new URLSearchParams({ csrf, ...fields }), headers }),
  };
}
