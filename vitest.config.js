import { defineConfig } from "vitest/config";

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    globalSetup: "test/support/build.ts",
    // Tests start hundreds of processes, and each would parse these certificates for nothing.
    env: { NODE_EXTRA_CA_CERTS: "" },
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Most live tests wait on the clock, so two at a time suit even two cores.
    maxWorkers: 2,
  },
});
