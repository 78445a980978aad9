/** Accounts do not say whether they are people, but those of programs are named alike everywhere. */
export const isBot = ({ user, name }: { user: string; name: string }): boolean =>
  /(^|[^a-z])(bot|jenkins|zuul)([^a-z]|$)/i.test(`${user} ${name}`) ||
  /[a-z]Bot\b|\bCI\b/.test(name) ||
  /(^|[-_.:])ci($|[-_.])/.test(user);
