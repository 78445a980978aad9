import js from "@eslint/js";
import typescript from "typescript-eslint";

export default [
  { ignores: ["dist", ".site", "schemas/generated"] },
  js.configs.recommended,
  ...typescript.configs.recommended,
  // The type checker finds undefined names in the source, and running them finds those in tests.
  { rules: { "no-undef": "off", eqeqeq: "error" } },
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
