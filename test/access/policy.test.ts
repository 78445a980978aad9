import { expect, test } from "vitest";
import { callerOf } from "../../lib/access/caller.ts";
import { compilePatterns, compileRefPatterns } from "../../lib/access/pattern.ts";
import { Policy } from "../../lib/access/policy.ts";

test.each([
  [["gcc"], ["gcc"], ["gcc2", "x/gcc"]],
  [["ext/*"], ["ext/a.b"], ["ext/a/b", "ext"]],
  [["ext/**"], ["ext/a/b"], ["extra/a"]],
  [["**/*.c"], ["a.c", "x/y/a.c"], ["axc"]],
  [["^a|b+"], ["a", "bb"], ["ab", "xa"]],
  [["!secret/**"], ["open"], ["secret/a"]],
])("%j matches %j and not %j", (patterns, yes, no) => {
  expect([...yes, ...no].filter(compilePatterns(patterns))).toEqual(yes);
});

test("a branch pattern gives nothing on tags", () => {
  const refs = ["refs/heads/v1", "refs/tags/v1"];
  expect(["v*", "^v.|x", "refs/tags/*"].map((pattern) => refs.filter(compileRefPatterns([pattern])))).toEqual([
    [refs[0]],
    [refs[0]],
    [refs[1]],
  ]);
});

test("groups nest, even in a circle, and no right works without view", () => {
  const rules = [
    { allow: ["view"], to: ["everyone"], projects: ["gcc"] },
    { allow: ["accept"], to: ["group:outer"], branches: ["releases/*"] },
    { allow: ["push"], to: ["everyone"] },
  ];
  const policy = new Policy(
    { rules },
    { groups: { outer: { groups: ["inner"] }, inner: { users: ["Mia"], groups: ["outer"] } } },
  );
  const mia = callerOf(policy, { user: "mia", name: "", email: "" });
  expect(mia.may("accept", "gcc", "refs/heads/releases/14")).toBe(true);
  expect(mia.may("accept", "gcc", "refs/heads/main")).toBe(false);
  expect(mia.may("accept", "hidden", "refs/heads/releases/14")).toBe(false);
  expect(callerOf(policy, null).may("push", "gcc")).toBe(false);
});
