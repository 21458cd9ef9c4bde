// Runs a workload through a cache that is configured as an owner would, and holds polyrun's figures against
// the cache's own log and a relay in front of the origin.
import { once } from "node:events";
import { get } from "node:http";
import { test, vi } from "vitest";
import { hasCache, startCache } from "../support/caches.js";
import { freePort } from "../support/cli.js";
import { startRelay } from "../support/counting-relay.js";
import { run, sum, workload } from "../support/workloads.js";

// The runs are light, and mostly wait on the clock.
vi.setConfig({ maxConcurrency: 3 });

/** Three seconds at 150 req/s. Each part is PGL that is added to the default, as in `workload`. */
export const traffic = ({ robot = "", ...parts } = {}) =>
  workload({ goal: "duration = 3sec", robot: `req_rate = 150/sec; recurrence = 70%; ${robot}`, ...parts });

export const VALIDATORS = "etag = 100%; obj_life_cycle = { length = const(1year); with_lmt = 100%; };";
export const TEXT = `mime.type = "text/html"; size = unif(2KB, 12KB); ${VALIDATORS}`;
export const ACCEPTS_GZIP = 'accept_content_encodings = ["gzip"];';

/** Few objects, asked for again and again, so that many expire within a run. */
export const HOT = "recurrence = 93%;";

/** For where a log calls a reply a hit though it waited for another's revalidation: none then overlap. */
export const ONE_AT_A_TIME = "open_conn_lmt = 1;";

/** Lets a refresh that the last request set off reach the origin before the run ends. */
export const QUIET_END = `
  Phase quiet = { name = "quiet"; goal.duration = 300ms; load_factor_beg = 0; load_factor_end = 0; };
  schedule(main, quiet);`;

/** An origin so slow that many requests repeat one that it has not yet answered. */
export const STAMPEDE = traffic({
  server: "xact_think = const(300ms);",
  robot: "recurrence = 85%;",
});

export const count = (lines, pattern) => lines.filter((line) => pattern.test(line)).length;
export const distinctUrls = (fetches) => new Set(fetches.map(({ url }) => url)).size;

/** An `exercised` for a cache that compresses. */
export async function expectCompressedByCache({ expect, fetches, headersOf }) {
  expect(fetches.filter(({ replyHeaders }) => "content-encoding" in replyHeaders)).toEqual([]);
  expect(await headersOf(fetches[0].url)).toMatchObject({ "content-encoding": "gzip" });
}

/** In these workloads every plain GET, and nothing else, is answered with 200. */
const isPlainGet = (line) => /"GET [^"]*" 200 |\/200 \d+ GET |\/\d+ 200 \d+ .*"GET /.test(line);

/** Starts the tiers from the origin outwards, and runs the workload through the outermost. */
async function measure({ tiers, pgl, flags, healthPath }, onTestFinished) {
  const [originPort, relayPort] = [await freePort(), await freePort()];
  const relay = await startRelay({ port: relayPort, originPort, healthPath });
  onTestFinished(relay.stop);
  const caches = [];
  for (const { cache: name, edits } of tiers.toReversed()) {
    const cache = await startCache(name, { originPort: caches[0]?.port ?? relayPort, megabytes: 128, edits });
    onTestFinished(cache.stop);
    caches.unshift(cache);
  }
  const [edge] = caches;
  const mode = tiers[0].mode ?? edge.mode;
  const ended = await run(pgl, [mode, `127.0.0.1:${edge.port}`, "--origin", originPort, ...flags]);
  if (!ended.result) throw new Error(`polyrun gave no result:\n${ended.stderr}`);
  const logs = await Promise.all(
    caches.map(async (cache, tier) => {
      const lines = (await cache.accessLog()).filter((line) => !line.includes("polyrun-probe"));
      return tiers[tier].requestsIn?.(lines) ?? lines;
    }),
  );
  // What a tier calls a hit went no further, so no request is counted twice.
  const tierHits = caches.map((cache, tier) => logs[tier].filter(isPlainGet).filter(cache.isHit).length);
  const { fetches, healthChecks } = relay;
  /** What the cache says of an object that it holds. The origin has stopped by now. */
  const headersOf = async (path) => {
    const headers = { Host: fetches[0].headers.host, Accept: "*/*", "Accept-Encoding": "gzip" };
    const [reply] = await once(
      get({ host: "127.0.0.1", port: edge.port, path, headers, agent: false }),
      "response",
    );
    if (reply.resume().statusCode !== 200)
      throw new Error(`the cache answered ${reply.statusCode} for ${path}`);
    return reply.headers;
  };
  return {
    ...ended,
    headersOf,
    cache: edge,
    log: logs[0],
    tierHits,
    relayed: relay.counts(),
    fetches,
    healthChecks,
  };
}

/**
 * One config of the matrix.
 *
 * - `cache`, `edits` and `mode` describe the cache; `shield` is a second one behind it.
 * - `violations` are those that the config really causes, and `rewrites` the headers that polyrun must name.
 * - `exercised` proves from the logs or the relay that the run used the config's feature.
 * - `requestsIn` turns a log with several lines for a request into one line for each.
 */
export function testConfig(title, config) {
  const { shield, pgl = traffic(), flags = [], healthPath, rewrites = [], exercised } = config;
  const tiers = shield ? [config, shield] : [config];
  const violations = [...(config.violations ?? []), ...(rewrites.length ? ["rewritten-header"] : [])];
  const installed = tiers.every(({ cache }) => hasCache(cache));

  test.concurrent.skipIf(!installed)(title, async ({ expect, onTestFinished }) => {
    const seen = await measure({ tiers, pgl, flags, healthPath }, onTestFinished);
    const { result, total, log, relayed } = seen;
    const loggedHits = sum(seen.tierHits);
    const evidence = JSON.stringify(result.examples.slice(0, 2), null, 2);

    expect.soft(total.errors, evidence).toEqual({});
    expect.soft(Object.keys(total.violations).sort(), evidence).toEqual(violations.sort());
    expect.soft([result.verdict, ...result.reasons]).toEqual(["passed"]);
    const details = result.examples
      .filter(({ code }) => code === "rewritten-header")
      .map(({ detail }) => detail);
    for (const name of rewrites) expect.soft([...details, ...result.warnings].join("\n")).toContain(name);

    expect.soft(total.gets, "plain GETs").toBe(log.filter(isPlainGet).length);
    expect.soft(loggedHits, "hits in the log").toBeGreaterThan(20);
    expect
      .soft(Math.abs(total.hits - loggedHits), `${total.hits} hits, against ${loggedHits} in the log`)
      .toBeLessThanOrEqual(0.005 * total.gets);
    expect.soft(total.hitRatio, "hitRatio").toBeCloseTo(total.hits / total.gets, 4);

    expect.soft(total.origin, "origin").toEqual(relayed);
    expect.soft(total.offload, "offload").toBeCloseTo(1 - relayed.requests / total.requests, 4);
    expect.soft(total.byteOffload, "byteOffload").toBeCloseTo(1 - relayed.bytes / total.bytes, 4);

    // No cache hits on the first request for a URL, so a higher ceiling would report hits lost that never were.
    const repeats =
      total.gets - new Set(log.filter(isPlainGet).map((line) => /GET (\S+)/.exec(line)[1])).size;
    expect.soft(total.hitRatio, "hitRatio").toBeLessThanOrEqual(total.offeredHitRatio);
    expect.soft(Math.round(total.offeredHitRatio * total.gets), "offered hits").toBeLessThanOrEqual(repeats);

    await exercised({ ...seen, expect });
  });
}
