// A folder may import its own layer's files and those of the layers above it in this list.
const LAYERS = [
  ["text"],
  ["review", "access", "git"],
  ["diff"],
  ["store"],
  ["site"],
  ["owners", "findings", "trust"],
  ["landing"],
  ["views"],
  ["actions"],
  ["index"],
  ["receive", "auth", "mirror", "import", "clone"],
  ["notify", "remotes", "operate", "audit"],
  ["plugins"],
  ["server"],
  ["cli"],
];

const folders = (names) => `^lib/(${names.join("|")})/`;
const rule = (name, from, to) => ({ name, severity: "error", from, to });

module.exports = {
  forbidden: [
    rule("no-cycle", {}, { circular: true }),
    ...LAYERS.slice(0, -1).map((layer, at) =>
      rule(
        `${layer[0]}-imports-a-later-layer`,
        { path: folders(layer) },
        { path: folders(LAYERS.slice(at + 1).flat()) },
      ),
    ),
    rule("pure-code-does-no-io", { path: folders(["review", "access"]) }, { path: "^lib/git/|^(node:)?(fs|net|http)" }),
    rule(
      "plugins-use-only-their-interface",
      { path: "^lib/plugins/([^/]+)/" },
      { path: "^lib/(?!text/|plugins/interface)", pathNot: "^lib/plugins/$1/" },
    ),
    rule("only-lib-git-runs-git", { pathNot: "^lib/git/" }, { path: "child_process|isomorphic-git" }),
    rule("only-the-server-renders", { path: "^lib/", pathNot: "^lib/server/" }, { path: "^web/" }),
    rule(
      "pages-take-only-types",
      { path: "^web/" },
      { path: "^lib/(?!text/|serial-queue|limits)", dependencyTypesNot: ["type-only"] },
    ),
  ],
  options: { doNotFollow: { path: "node_modules|schemas/generated" }, tsPreCompilationDeps: true },
};
