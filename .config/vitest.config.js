import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    root: `${import.meta.dirname}/..`,
    include: ["test/**/*.test.ts"],
    setupFiles: ["test/kit/setup.ts"],
    reporters: ["dot"],
    // Each file makes its own site, so files can share the modules that a worker has loaded.
    isolate: false,
    testTimeout: 240_000,
    expect: { poll: { timeout: 30_000 } },
    hookTimeout: 600_000,
    // Tests spend much of their time waiting for git.
    maxWorkers: 3,
  },
});
