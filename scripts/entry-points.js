/** The library, and every file that is started as a process or a thread, by its name in dist/. */
export const ENTRY_POINTS = {
  polyrun: "src/cli/main.ts",
  index: "src/index.ts",
  "worker-thread": "src/runtime/worker/worker-thread.ts",
  "alarm-thread": "src/runtime/timing/alarm-thread.ts",
  "origin-process": "src/runtime/origin/origin-process.ts",
  "multiplier-thread": "src/live/multiplier-thread.ts",
  "numbering-thread": "src/traces/order/numbering-thread.ts",
  "cache-thread": "src/cache/simulator/cache-thread.ts",
  "cache-process": "src/cache/proxy/cache-process.ts",
};
