import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";

/**
 * The files that start real caches are short but slow, and would otherwise start last and run on alone.
 * The slowest goes first, so that it keeps one worker while the other goes through the configs.
 */
class RealCachesFirst extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) =>
      moduleId.endsWith("test/real-caches.test.ts") ? 2 : Number(moduleId.includes("test/configs/"));
    return (await super.sort(files)).toSorted((a, b) => rank(b) - rank(a));
  }
}

export default defineConfig({
  test: {
    include: ["test/**/*.test.ts"],
    reporters: ["default", "./test/support/failures-last.ts"],
    globalSetup: "test/support/build.ts",
    // Tests start hundreds of processes, and each would parse these certificates for nothing.
    env: { NODE_EXTRA_CA_CERTS: "" },
    // Only a test that support/starvation.ts has marked is tried again.
    retry: { count: 2, condition: /^Starved of CPU: / },
    testTimeout: 60_000,
    hookTimeout: 60_000,
    // Most live tests wait on the clock, so two at a time suit even two cores.
    maxWorkers: 2,
    sequence: { sequencer: RealCachesFirst },
  },
});
