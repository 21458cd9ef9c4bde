import { describe, expect, test, vi } from "vitest";
import { CREDENTIALS, hasCache, startCache } from "./support/caches.js";
import { freePort, polyrun } from "./support/cli.js";
import { after } from "./support/config-edits.js";
import { expectCount, run, workload } from "./support/workloads.js";

// Each run takes about ten seconds of the clock, and a small part of a core.
vi.setConfig({ maxConcurrency: 2 });

/** Runs a bundled workload through one of the configs in examples/. */
async function through(name, words, flagsFor = (cache) => [cache.mode, cache.port]) {
  const originPort = await freePort();
  const cache = await startCache(name, { originPort });
  const { stdout, stderr } = await polyrun([
    ...words.split(" "),
    ...flagsFor(cache),
    "--origin",
    originPort,
    "--json",
  ]);
  expect(stdout, stderr).toMatch(/^\{/);
  const result = JSON.parse(stdout);
  const log = (await cache.accessLog()).filter((line) => !line.includes("polyrun-probe"));
  await cache.stop();
  expect({
    errors: result.total.errors,
    examples: result.examples.slice(0, 1),
    reasons: result.reasons,
  }).toEqual({ errors: {}, examples: [], reasons: [] });
  return { result, total: result.total, log, loggedHits: log.filter(cache.isHit).length };
}

// They are in one suite, because vitest would run the tests of nested concurrent suites one at a time.
describe.concurrent("through", () => {
  for (const name of ["squid", "varnish", "nginx", "trafficserver", "apache", "haproxy"]) {
    const each = test.skipIf(!hasCache(name));
    each(`${name}, WebAxe-1 passes, and its requests and hits agree with the cache's own log`, async () => {
      // WebAxe-1's robots speak HTTP/1.0, for which HAProxy does not use its cache.
      const version = name === "haproxy" ? ' --set visitor.http_versions=["1.1"]' : "";
      const { result, total, log, loggedHits } = await through(
        name,
        `webaxe-1.pg --peak 300 --speedup 1200${version}`,
      );
      expect(result.phases.map((phase) => phase.name).join(" ")).toBe(
        "warm fill link top1 dec idle inc top2 cool",
      );
      expect(log).toHaveLength(total.requests);
      expectCount(result.phases[7].requests, 900);
      expect(total.hitRatio).toBeGreaterThan(0.4);
      // Caches differ in how they log a request that was collapsed with another's fetch.
      expect(Math.abs(loggedHits - total.hits) / total.requests).toBeLessThanOrEqual(
        ["squid", "nginx", "haproxy"].includes(name) ? 0.002 : 0.02,
      );
    });

    each(`${name}, WebAxe-4's conditionals, reloads, POSTs and aborts give no false errors`, async () => {
      const { total } = await through(name, "webaxe-4.pg --peak 300 --speedup 6000 --set S.abort_prob=1%");
      expect(total.aborts).toBeGreaterThan(0);
    });
  }
});

describe.concurrent("cdn.pg gives no false errors through", () => {
  const { user, password } = CREDENTIALS;
  for (const [name, flagsFor] of [
    ["nginx-tls", ({ port, ca }) => ["--reverse", `https://127.0.0.1:${port}`, "--ca", ca, "--http2"]],
    ["varnish"],
    ["squid-auth", ({ port }) => ["--proxy", `${user}:${password}@127.0.0.1:${port}`]],
  ]) {
    test.skipIf(!hasCache(name))(name, async () => {
      const { result, log } = await through(name, "cdn.pg --peak 200 --clients 10 --speedup 120", flagsFor);
      const { crowd } = result.phases[2];
      expectCount(crowd.replies, 80);
      const lines = log.filter((line) => line.includes("/_02000"));
      expect(lines.filter((line) => !/ 407 |\/407 /.test(line))).toHaveLength(crowd.replies);
      expect(crowd.reachedOrigin).toSatisfy((count) => count >= 1 && count < crowd.replies / 2);
      if (name === "nginx-tls") expect(log[0]).toContain("HTTP/2");
    });
  }
});

test.skipIf(!hasCache("nginx-tls"))(
  "an nginx with a small HTTP/2 window takes uploads on new connections",
  async () => {
    const originPort = await freePort();
    const edits = { "nginx.conf": after("server {", "http2_body_preread_size 16k;") };
    const { port, ca } = await startCache("nginx-tls", { originPort, edits });
    const robot = `req_methods = ["POST"]; post_contents = [page]; pconn_use_lmt = const(1);`;
    const flags = ["--reverse", `https://127.0.0.1:${port}`, "--ca", ca, "--http2", "--origin", originPort];
    const { total } = await run(workload({ robot, goal: "xactions = 20" }), flags);
    // Only the first is refused, before the window is known.
    expect([total.replies, total.retries]).toEqual([20, 1]);
  },
);
