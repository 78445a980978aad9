// Runs before each file of tests.
import { afterAll, beforeEach } from "vitest";
import { logTo } from "../../lib/log.ts";
import { ENV, logged } from "./programs.ts";

let lines = [];
logged.write = (text) => void lines.push(String(text));
logTo((level, message, { error }) => void lines.push(`${level}: ${message}: ${error ?? ""}\n`));

beforeEach(({ onTestFailed }) => {
  lines = lines.slice(-20);
  onTestFailed(() => void (lines.length > 0 && console.error(`Logged meanwhile:\n${lines.join("")}`)));
});

// Files share their modules, so what one adds to the environment would reach the next.
const before = { ...ENV };
afterAll(() => {
  for (const name of Object.keys(ENV)) delete ENV[name];
  Object.assign(ENV, before);
});
