import { afterAll } from "vitest";
import { freePort, scratch } from "./cli.js";
import { FAMILIES, familyOf, launchCache } from "./example-cache.js";
import { findTool } from "./tools.js";

export { CREDENTIALS } from "./example-cache.js";

/** For `describe.skipIf(!hasCache(name))`. */
export const hasCache = (name) => findTool(FAMILIES[familyOf(name)].program) !== undefined;

const started = [];
afterAll(() => Promise.all(started.map((cache) => cache.stop())));

/**
 * Starts one of the caches in examples/. It is stopped after the test file at the latest.
 * `edits` changes the config first: see config-edits.ts.
 */
export async function startCache(name, { originPort = 18080, port = 0, megabytes = 256, edits } = {}) {
  port ||= await freePort();
  const cache = launchCache(name, { port, originPort, megabytes, edits, scratch });
  started.push(cache);
  await cache.ready();
  return cache;
}
