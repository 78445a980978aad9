import { tryGareth } from "./programs.ts";

/** Runs gareth in a person's clone. */
export function tryIn(person, args, { env = {}, input = "" } = {}) {
  return tryGareth(args, { cwd: person.dir, env: { ...person.env, ...env }, input });
}

/** Resolves to the standard output of a command that must succeed. */
export async function garethIn(person, ...args) {
  const { status, stdout, output } = await tryIn(person, args);
  if (status !== 0) throw new Error(`gareth ${args.join(" ")} ended with ${status}:\n${output}`);
  return stdout;
}

export const jsonIn = async (person, ...args) => JSON.parse(await garethIn(person, ...args, "--json"));
