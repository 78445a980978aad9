import { existsSync, readdirSync, readFileSync } from "node:fs";
import { Sessions } from "../../lib/auth/sessions.ts";
import { eventually } from "./programs.ts";

/** Uses the pages as a browser without scripts would, but far faster than one. Cookies are kept by origin. */
export class FormClient {
  jars = new Map();

  constructor(site, headers = {}) {
    Object.assign(this, { site, headers });
  }

  static async signedIn(site, user) {
    const visitor = new FormClient(site);
    await visitor.get(new Sessions(site.model.secrets).issueLink(user));
    return visitor;
  }

  /** One request, with no redirect followed. */
  async send(address, { method = "GET", fields = undefined } = {}) {
    const url = new URL(address, this.site.url);
    const jar = this.jars.get(url.origin) ?? this.jars.set(url.origin, new Map()).get(url.origin);
    const headers = { ...this.headers, cookie: [...jar].map((pair) => pair.join("=")).join("; ") };
    const response = await fetch(url, {
      method,
      headers,
      redirect: "manual",
      body: fields && new URLSearchParams({ csrf: this.csrf ?? "", ...fields }),
    });
    for (const cookie of response.headers.getSetCookie()) jar.set(...cookie.split(";")[0].split("="));
    const text = await response.text();
    this.csrf = /name="csrf" value="(\w+)"/.exec(text)?.[1] ?? this.csrf;
    const location = response.headers.get("location");
    return { status: response.status, text, url: url.href, location: location && new URL(location, url).href };
  }

  async get(address) {
    const answer = await this.send(address);
    return answer.location ? this.get(answer.location) : answer;
  }

  async post(address, fields = {}) {
    const answer = await this.send(address, { method: "POST", fields });
    return answer.location ? this.get(answer.location) : answer;
  }

  /** The signed-in user's name, or undefined. */
  async who() {
    const { status, text } = await this.send("/api/1/user");
    return status === 200 ? JSON.parse(text).user : undefined;
  }
}

/** The link in the newest mail to an address that has this text. */
export function mailedLink(site, to, about) {
  const folder = `${site.dir}/mail/new`;
  return eventually(() => {
    const mails = existsSync(folder)
      ? readdirSync(folder)
          .sort()
          .map((file) => readFileSync(`${folder}/${file}`, "utf8").replaceAll("=\n", ""))
      : [];
    return mails.findLast((mail) => mail.includes(`To: ${to}`) && mail.includes(about))?.match(/^http\S+/m)[0];
  });
}
