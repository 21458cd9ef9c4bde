import { defineConfig } from "vitest/config";
import { BaseSequencer } from "vitest/node";

/** The slowest file is a short one, and would otherwise start last and run on alone. */
class RealCachesFirst extends BaseSequencer {
  async sort(files) {
    const isSlowest = ({ moduleId }) => Number(moduleId.endsWith("test/real-caches.test.ts"));
    return (await super.sort(files)).toSorted((a, b) => isSlowest(b) - isSlowest(a));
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
