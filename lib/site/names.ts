import { Refusal } from "../refusal.ts";

/** No part can leave the site folder, look like an option, or be taken for a repository or a page's `/-/`. */
export function isProjectName(name: string): boolean {
  const fits = (part: string): boolean =>
    /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_ .+@()[\]-]*$/u.test(part) &&
    !/(\.git|\.yaml|[ .])$/i.test(part) &&
    Buffer.byteLength(part) <= 200;
  return name.length <= 200 && name.split("/").every(fits);
}

export function requireProjectName(name: string): void {
  if (isProjectName(name)) return;
  const hint =
    "use up to 200 letters, digits and _ . + - ( ) [ ] /; start each part with a letter or digit, and leave off .git";
  throw new Refusal("invalid-name", `"${name}" cannot be a project's name`, hint);
}

export function isUserName(name: string): boolean {
  return /^[a-z0-9_][a-z0-9_.@+-]{0,99}$/.test(name) && !/\.\.|\.$|\.lock$/.test(name);
}

export function requireUserName(name: string): void {
  if (!isUserName(name))
    throw new Refusal("invalid-name", `"${name}" cannot be a user's name`, "use up to 100 of a-z, 0-9 and _ . @ + -");
}

export function isEmail(text: string): boolean {
  return text.length <= 254 && /^[^\s<>@,;:"()\p{Cc}]+@[^\s<>@,;:"()\p{Cc}]+$/u.test(text);
}

export function requireEmail(text: string): void {
  if (!isEmail(text)) throw new Refusal("invalid-name", `"${text}" is not an e-mail address`);
}

export function requireRealName(name: string): void {
  if (!/^[^<>\p{Cc}]{1,200}$/u.test(name))
    throw new Refusal("invalid-name", "a real name has 1 to 200 characters, without <, > or control characters");
}
