import { readFileSync } from "node:fs";

/** The library, and every file that is started as a process or a thread, by its name in dist/. */
export const ENTRY_POINTS = {
  polyrun: "src/cli/main.ts",
  index: "src/index.ts",
  "worker-thread": "src/runtime/worker/worker-thread.ts",
  "alarm-thread": "src/runtime/timing/alarm-thread.ts",
  "origin-process": "src/runtime/origin/origin-process.ts",
  "multiplier-thread": "src/live/multiplier-thread.ts",
  "parsing-thread": "src/traces/ahead/parsing-thread.ts",
  "numbering-thread": "src/traces/order/numbering-thread.ts",
  "cache-thread": "src/cache/simulator/cache-thread.ts",
  "cache-process": "src/cache/proxy/cache-process.ts",
};

/** The text of an entry point for a script, which cannot await at its top. All but its imports become `runEntry`. */
export function asFunction(path) {
  const text = readFileSync(path, "utf8");
  const lastImport = [...text.matchAll(/^import [^;]*;/gm)].at(-1);
  const end = lastImport.index + lastImport[0].length;
  return `${text.slice(0, end)} async function runEntry() {${text.slice(end)}}`;
}
