import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    root: `${import.meta.dirname}/..`,
    include: ["test/**/*.test.ts"],
    reporters: ["dot"],
    testTimeout: 120_000,
    hookTimeout: 600_000,
    // Tests spend much of their time waiting for git.
    maxWorkers: 3,
  },
});
