import { execFileSync } from "node:child_process";
import { rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { describe, expect, onTestFinished, test } from "vitest";
import { parseOwners } from "../../lib/owners/file.ts";
import { propertyRuns } from "../kit/in-process.ts";
import { ENV, temporaryFolder } from "../kit/programs.ts";

/** For each claim on the path, its owners and how many must approve. */
async function asked(text, path, file = "CODEOWNERS") {
  const claims = await parseOwners(Buffer.from(text), file).claimsOn(path, async (folder) => folder === "lib");
  return claims.map(({ owners, approvals }) => `${owners.join(" ")}:${approvals}`);
}

const badLines = (text, file = "CODEOWNERS") => parseOwners(Buffer.from(text), file).badLines.map(({ line }) => line);

describe("CODEOWNERS", () => {
  test("a pattern covers what git would ignore by it", async () => {
    const dir = temporaryFolder();
    onTestFinished(() => rmSync(dir, { recursive: true }));
    const git = (args, input = "") => execFileSync("git", args, { cwd: dir, env: ENV, input, encoding: "utf8" });
    git(["init", "-q", "--template="]);
    const names = ["a", "b", "ab", "a.c"];
    const deeper = (paths) => paths.flatMap((path) => names.map((name) => `${path}/${name}`));
    const paths = [...names, ...deeper(names), ...deeper(deeper(names))];
    const part = fc.constantFrom("a", "b", "ab", "*", "**", "*.c", "a*", "?", "a.[ch]", "a**");
    const patterns = fc
      .tuple(fc.constantFrom("", "/"), fc.array(part, { minLength: 1, maxLength: 3 }), fc.constantFrom("", "/"))
      .map(([start, parts, end]) => start + parts.join("/") + end)
      // GitHub keeps `folder/*` to the folder's own files. Git's reading of `a**/` is an accident of its speed-ups.
      .filter((pattern) => !/\/\*$|\*\*\/$|a\*\*\//.test(pattern));
    const agrees = async (pattern) => {
      writeFileSync(join(dir, ".gitignore"), `${pattern}\n`);
      const ignored = git(["check-ignore", "--stdin"], `${paths.join("\n")}\n`)
        .split("\n")
        .filter(Boolean);
      const file = parseOwners(Buffer.from(`${pattern} @bob`), "CODEOWNERS");
      expect(paths.filter((path) => file.claimsOn(path).length > 0)).toEqual(ignored);
    };
    const orNone = (pattern) => agrees(pattern).catch((error) => (error.status === 1 ? true : Promise.reject(error)));
    await fc.assert(fc.asyncProperty(patterns, orNone), propertyRuns(60, 7));
  });

  test("as GitHub writes it, the last matching line counts, and one without owners frees its paths", async () => {
    const text = "* @all\n*.js @Bob mia@example.org # not @max\ndocs/* @org/docs\n/apps/free\nmy\\ notes/ @max\n";
    expect(await asked(text, "src/a.js")).toEqual(["@bob mia@example.org:1"]);
    expect(await asked(text, "docs/a.md")).toEqual(["@org/docs:1"]);
    expect(await asked(text, "docs/deep/a.md")).toEqual(["@all:1"]);
    expect(await asked(text, "src/docs/a.md")).toEqual(["@all:1"]);
    expect(await asked(text, "apps/free/a.js")).toEqual([]);
    expect(await asked("/app/[id]/ @bob", "app/[id]/page.ts")).toEqual(["@bob:1"]);
    expect(await asked(text, "my notes/a")).toEqual(["@max:1"]);
    expect(badLines(text)).toEqual([]);
  });

  test("as GitLab writes it, each section counts, with its default owners, count and exclusions", async () => {
    const text = [
      "* @all",
      "!*.lock",
      "[Data Base][2] @dba @@maintainer",
      "model/db/",
      "model/db/setup.md @writer",
      "^[Docs] @writer",
      "*.md",
      "^[data base]",
      "\\#odd.sql @dba",
    ].join("\n");
    expect(await asked(text, "app/model/db/a.sql")).toEqual(["@all:1", "@dba @@maintainer:2"]);
    expect(await asked(text, "model/db/setup.md")).toEqual(["@all:1", "@writer:2", "@writer:0"]);
    expect(await asked(text, "#odd.sql")).toEqual(["@all:1", "@dba:2"]);
    expect(await asked(text, "yarn.lock")).toEqual([]);
    expect(badLines(text)).toEqual([]);
  });

  test.each([
    ["keys/ bob", "keys/a"],
    ["keys/ @", "keys/a"],
    ["keys/@bob", "keys/a"],
    ["keys/\n  @bob", "keys/a"],
    ["keys\\old\\ @bob", "keys/old/a"],
    ["keys\\old @bob", "keys/old/a"],
    ["my keys/ @bob", "my keys/a"],
    ['"my keys/" @bob', "my keys/a"],
    ["keys/[ab @bob", "keys/a"],
    ["@bob keys/", "keys/a"],
    ["keys/: @bob", "keys/a"],
    ["certs/ keys/ @bob", "keys/a"],
    ["keys/, certs/ @bob", "keys/a"],
    ["*.pem,*.key @bob", "a.key"],
    ["{certs,keys}/*.{pem, key} @bob", "keys/a.key"],
    ["[Keys @bob\nkeys/", "keys/a"],
    ["[Keys][two] @bob\nkeys/", "keys/a"],
    ["[Keys] bob\nkeys/", "keys/a"],
  ])("the bad line %j is reported, and adds to what %s needs", async (lines, path) => {
    const text = `* @all\n${lines}\n`;
    expect(badLines(text)).toHaveLength(1);
    expect(await asked(text, path)).toEqual(["@all:1", expect.stringMatching(/^(@bob)?:1$/)]);
    expect(await asked(text, "other")).toEqual(["@all:1"]);
  });

  test("a file without rules cannot be used, and owners with no path before them own every path", async () => {
    expect(() => badLines("# To do\n")).toThrow("CODEOWNERS has no rule");
    expect(await asked("@bob\n/docs/ @mia\n", "a")).toEqual(["@bob:1"]);
  });

  test("a comma or braces in a file's name are no mistake", () => {
    expect(badLines("acme,net.yaml @bob\n/{{cookiecutter.name}}/ @bob, @mia\n")).toEqual([]);
  });

  test("an exclusion frees nothing where GitHub would not take it", async () => {
    expect(badLines("* @all\n!keys/\n")).toEqual([2]);
    expect(await asked("* @all\n!keys/\n", "keys/a")).toEqual(["@all:1"]);
    expect(await asked("* @all\n!keys/\n", "keys/a", ".gitlab/CODEOWNERS")).toEqual([]);
  });

  const clean = "/café/ @bob\n# Zoë\n";
  test.each([
    ["a byte-order mark and CRLF", Buffer.from(`\ufeff${clean.replaceAll("\n", "\r\n")}`)],
    ["CR", Buffer.from(clean.replaceAll("\n", "\r"))],
    ["UTF-16", Buffer.from(`\ufeff${clean}`, "utf16le")],
    ["Windows-1252", Buffer.from(clean, "latin1")],
    ["a no-break space and indentation", Buffer.from("  /café/\u00a0\t@bob, \n")],
  ])("a file saved with %s reads like a clean one", async (_, bytes) => {
    expect(await asked(bytes, "café/a")).toEqual(["@bob:1"]);
  });
});

describe("MAINTAINERS", () => {
  const text = `Descriptions of section entries

\tM: Mail patches to: FullName <address@domain>
\tF: Files and directories
\t   F:\tnet/\tall files in and below net

NETWORKING
M:\t"Net, Nora" <Nora@example.org>
R:\tRey <rey@example.org>
F:\tnet/
F:\tinclude/*/net*.h
F:\tbindings/acme,net.yaml
X:\tnet/radio/

IPV6
----
M: six@example.org
F: net/ipv6/
F: lib

OLD CARDS
S:\tOrphan
F:\tnet/old/

TEGRA
M:\tTed <ted@example.org>
N:\t[^a-z]tegra

THE REST
M:\tChief <chief@example.org>
F:\t*
F:\t*/
`;

  test.each([
    ["net/core/a.c", ["nora@example.org:1"]],
    ["net/ipv6/a.c", ["six@example.org:1", "nora@example.org:0"]],
    ["net/old/a.c", ["nora@example.org:1"]],
    ["net/radio/a.c", ["chief@example.org:1"]],
    ["include/linux/netdev.h", ["nora@example.org:1"]],
    ["include/linux/deep/netdev.h", ["chief@example.org:1"]],
    ["lib/deep/a.c", ["six@example.org:1"]],
    ["library.c", ["chief@example.org:1"]],
    ["arch/mach-tegra/a.c", ["ted@example.org:1"]],
    ["integrator.c", ["chief@example.org:1"]],
  ])("%s needs its closest maintained entry, and the others are asked", async (path, wanted) => {
    const claims = await asked(text, path, "MAINTAINERS");
    expect(claims).toEqual(wanted);
    expect(badLines(text, "MAINTAINERS")).toEqual([]);
  });

  test.each([
    ["M: Bob\nF: keys/", ":1"],
    ["m: bob@example.org\nF: keys/", "bob@example.org:1"],
    ["M: bob@example.org\nF keys/", "bob@example.org:1"],
    ["M: bob@example.org\n  F: keys/", "bob@example.org:1"],
    ["M: bob@example.org\nF: locks/ keys/", "bob@example.org:1"],
    ["M: bob@example.org\nwho is away\nF: keys/", "bob@example.org:1"],
    ["M: bob@example.org\nN: (keys", "bob@example.org:1"],
  ])("the bad entry %j is reported, and still guards its paths", async (lines, wanted) => {
    const entries = `KEYS\n${lines}\n\nTHE REST\nM: chief@example.org\nF: */\n`;
    expect(badLines(entries, "MAINTAINERS")).toHaveLength(1);
    expect(await asked(entries, "keys/a", "MAINTAINERS")).toEqual([wanted]);
  });

  test("a list of people without paths is refused", () => {
    expect(() => badLines("Bob <bob@example.org>\n", "MAINTAINERS")).toThrow("has no entry with an F: or N: line");
  });
});
