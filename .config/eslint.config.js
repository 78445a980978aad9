import js from "@eslint/js";
import typescript from "typescript-eslint";

const SQUEEZED = [
  {
    selector: "VariableDeclarator[id.type=ArrayPattern] > ArrayExpression.init:not(:has(> SpreadElement))",
    message: "Give each name a declaration of its own.",
  },
  { selector: "ObjectExpression > SpreadElement > ObjectExpression", message: "List these keys in the outer object." },
  { selector: "SequenceExpression", message: "Give each step a statement of its own." },
];
const MARKUP = { selector: "JSXOpeningElement[name.name=/^[a-z]/]", message: "Markup belongs in web/." };

export default [
  { ignores: ["dist", ".site", "schemas/generated"] },
  js.configs.recommended,
  ...typescript.configs.recommended,
  // The type checker finds undefined names in the source, and running them finds those in tests.
  { rules: { "no-undef": "off", eqeqeq: "error" } },
  { rules: { "no-restricted-syntax": ["error", ...SQUEEZED] } },
  {
    files: ["lib/**/*.{ts,tsx}"],
    rules: { "no-console": "error", "no-restricted-syntax": ["error", ...SQUEEZED, MARKUP] },
  },
  {
    files: ["{bin,hooks,lib,web}/**/*.{ts,tsx}"],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      "@typescript-eslint/explicit-module-boundary-types": "error",
      "@typescript-eslint/no-floating-promises": "error",
      "@typescript-eslint/await-thenable": "error",
    },
  },
];
