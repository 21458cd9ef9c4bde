import { defineConfig } from "vitest/config";

/** `npm run test:long` runs both groups side by side, which keeps `npm test` short. */
const LONG = {
  // These mostly wait.
  caches: ["test/**/real-caches.test.ts", "test/configs/*.test.ts", "test/tutorial.test.ts"],
  // These only compute, so a low priority cannot spoil them.
  model: [
    "test/compiler/field-effects.test.ts",
    "test/manual/commands.test.ts",
    "test/model/generated-workloads.test.ts",
    "test/shrunk-workloads.test.ts",
    "test/webaxe.test.ts",
  ],
};

const long = LONG[process.env.POLYRUN_TESTS];

export default defineConfig({
  test: {
    include: long ?? ["test/**/*.test.ts"],
    exclude: long ? [] : Object.values(LONG).flat(),
    reporters: ["default", "./test/support/failures-last.ts"],
    globalSetup: "test/support/build.ts",
    // Tests start hundreds of processes, and each would parse these certificates for nothing.
    env: { NODE_EXTRA_CA_CERTS: "" },
    // A wait for an event ends as soon as it comes, and a busy machine may need more than the default second.
    expect: { poll: { timeout: 30_000 } },
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // More than two would starve the tests in real time, and the long ones would starve each other.
    maxWorkers: long ? 1 : 2,
  },
});
