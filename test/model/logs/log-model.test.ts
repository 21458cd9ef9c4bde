import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { keyAfter, LOGGED_RULES } from "../../../src/cache/simulator/cache-rules.js";
import { RuledCache } from "../../../src/cache/simulator/ruled-cache.js";
import { simulatePlan, simulateTrace } from "../../../src/cache/simulator/simulate.js";
import { fitLogs } from "../../../src/fit/fit.js";
import { RequestLog } from "../../../src/model/logs/request-log.js";
import { simulationDocument } from "../../../src/report/simulation/document.js";
import { renderText } from "../../../src/report/terminal/layout.js";
import { scratch } from "../../support/cli.js";
import { planOf } from "../../support/workloads.js";
import { naiveStatuses, shopLog, shopRequests } from "./shop-log.js";

const requests = shopRequests(4000);
const capacity = 4e6;
const hitRatioOf = (config) =>
  naiveStatuses(requests, { capacity, ...config }).filter((status) => status === "hit").length /
  requests.length;
const logOf = (config, control) =>
  shopLog(requests, naiveStatuses(requests, { capacity, ...config }), control);
const near = (ratio, within = 0.005) =>
  expect.toSatisfy((own) => Math.abs(own - ratio) <= within, `near ${ratio}`);

/** The cells of a row are split at `|`. Rows are ten seconds apart. */
function table(columns, rows) {
  const lines = rows.map((row, at) => `${10 * (at + 1)}\t${row.replaceAll("|", "\t")}`);
  return join(scratch({ log: [`time ${columns}`.replaceAll(" ", "\t"), ...lines].join("\n") }), "log");
}
const urls = (list) =>
  table(
    "url bytes_sent",
    list.map((url) => `${url}|100`),
  );
const hitsOf = async (log, options) => (await simulateTrace(log, options)).infinite.hits;

describe("a shop's log", () => {
  test("gives the hit ratio of each change to the cache's rules", async () => {
    const log = await RequestLog.open([logOf()], { urls: true });
    const product = log.patterns.names.indexOf("/product/*");
    const drops = (name) => name === "utm_id";
    const changes = [
      [{ dropsCookies: true }, { bypasses: (line) => line.cookieNames.includes("sid") }],
      [{ dropsParam: true }, { key: keyAfter(() => ({ drops, sorts: false })) }],
      [{ sorts: true }, { key: keyAfter(() => ({ drops: () => false, sorts: true })) }],
      [{ dropsVary: true }, { variant: () => 0 }],
      [{ dropsSetCookie: true }, { lifetime: (line) => line.keptFor }],
      [
        { lifetime: ({ maxAge }) => Math.max(3600, maxAge) },
        { lifetime: (line) => (line.pattern === product ? 3600 : LOGGED_RULES.lifetime(line)) },
      ],
    ];
    const [allConfig, allRules] = [0, 1].map((side) => Object.assign({}, ...changes.map((one) => one[side])));
    const all = { ...allRules, key: keyAfter(() => ({ drops, sorts: true })), lifetime: () => 3600 };
    const trials = [[{}, {}], ...changes, [{ capacity: 1e6 }, {}], [allConfig, all]];
    const caches = trials.map(
      ([config, rules]) => new RuledCache(log, { ...LOGGED_RULES, ...rules }, config.capacity ?? capacity),
    );
    const hits = caches.map(() => 0);
    for (const batch of log.batches({ urls: true }))
      caches.forEach((cache, at) => (hits[at] += cache.play(batch).reduce((sum, hit) => sum + hit, 0)));
    log.close();
    const truth = trials.map(([config]) => hitRatioOf(config));
    expect(hits.map((count) => count / requests.length)).toEqual(truth.map((ratio) => near(ratio)));
    // Otherwise a rule that did nothing could pass.
    for (const ratio of truth.slice(1)) expect(Math.abs(ratio - truth[0])).toBeGreaterThan(0.008);
    expect(log.patterns.names.toSorted()).toEqual(
      "/blog/* /cart /list/* /media/*.jpg /offer/* /old/* /product/* /static/*.css /thumb/*.jpg".split(" "),
    );
  });

  test("has the ceiling of an ideal cache, and blames the rules and not the size", async () => {
    const ideal = { dropsCookies: true, dropsSetCookie: true, sorts: true };
    const result = await simulateTrace(logOf(), { capacities: [1e6], curve: true });
    const unlimited = hitRatioOf({ capacity: Infinity });
    expect(result).toMatchObject({
      infinite: { hitRatio: near(hitRatioOf({ ...ideal, capacity: Infinity })) },
      results: [{ hitRatio: near(hitRatioOf({ ...ideal, capacity: 1e6 })) }],
      log: { inferred: [], cache: { hitRatio: hitRatioOf(), unlimited: { hitRatio: near(unlimited) } } },
      warningCodes: ["param-splits"],
    });
    const point = result.curve.find(({ capacityBytes }) => capacityBytes === 2 ** 21);
    expect(point.hitRatio).toEqual(near(hitRatioOf({ ...ideal, capacity: 2 ** 21 })));
    expect(renderText(simulationDocument(result)).replace(/\s+/g, " ")).toMatch(
      /would gain about 0\.\d points. Its rules cost 1\d\.\d/,
    );
    const ignoring = await simulateTrace(logOf(), { ignoreParam: ["utm_*"], sample: 0.5, capacities: [1e8] });
    const best = near(hitRatioOf({ ...ideal, dropsParam: true, capacity: Infinity }));
    expect(ignoring).toMatchObject({
      infinite: { hitRatio: best },
      results: [{ hitRatio: best }],
      warnings: [],
    });
  });

  test.each([
    ["no header", {}, null, 5],
    ["no header, and a cache that evicts much", { capacity: 1.2e6 }, null, 5],
    ["a header that the cache has rewritten", {}, () => "max-age=0", 5],
    ["eviction alone", { capacity: 6e5, lifetime: () => Infinity }, null, undefined],
  ])("shows its lifetimes with %s", async (_, config, control, seconds) => {
    const { log } = await simulateTrace(logOf(config, control));
    const ending = log.inferred.filter(({ lifetimeSeconds }) => lifetimeSeconds !== null);
    expect(ending).toEqual(
      seconds ? [{ pattern: "/product/*", lifetimeSeconds: seconds, staleSeconds: 0 }] : [],
    );
    expect(log.cache.unlimited.hitRatio).toEqual(near(hitRatioOf({ ...config, capacity: Infinity }), 0.01));
  });

  test("shows no lifetime where a Vary that is not logged causes the misses", async () => {
    const { log } = await simulateTrace(logOf({}, null), { columns: "vary=none" });
    expect(log.inferred.map(({ pattern }) => pattern)).toEqual(["/product/*"]);
    // Nothing was evicted, so the distance must not be put down to size alone.
    const { hits, unlimited } = log.cache;
    expect(unlimited.evictions).toBeLessThan(0.15 * (unlimited.hits - hits));
  });

  test.each([[null], [undefined]])(
    "shows a grace period, which hides renewals (header: %s)",
    async (control) => {
      const { log } = await simulateTrace(logOf({ grace: 3 }, control));
      expect(log.cache.unlimited.hitRatio).toEqual(near(hitRatioOf({ grace: 3, capacity: Infinity }), 0.01));
    },
  );

  test("keeps its header for the ceiling if the cache kept copies for less time", async () => {
    const lifetime = ({ url, maxAge }) => (url.startsWith("/static/") ? 10 : maxAge);
    const [capped, usual] = [await simulateTrace(logOf({ lifetime })), await simulateTrace(logOf())];
    expect(capped.log.inferred).toMatchObject([{ pattern: "/static/*.css", lifetimeSeconds: 10 }]);
    expect(capped.infinite.hits).toBe(usual.infinite.hits);
  });

  test("is fitted with its lifetimes and variants", async () => {
    const log = logOf();
    const { text } = await fitLogs([log], { only: ["/product/*", "/blog/*"] });
    const { infinite } = await simulateTrace(log, { only: ["/product/*", "/blog/*"] });
    expect((await simulatePlan(await planOf(text))).infinite.hitRatio).toEqual(near(infinite.hitRatio, 0.03));
    expect(text).toContain("max_age = const(5sec / pace)");
  });
});

describe("a resource", () => {
  test("is the same in any order of its parameters, but for those of one name", async () => {
    expect(await hitsOf(urls(["/a?x=1&y=2", "/a?y=2&x=1", "/a?x=1&x=2", "/a?x=2&x=1"]))).toBe(1);
  });

  test("is the same with any value of an ignored parameter, or with none", async () => {
    const log = urls([
      "/a",
      "/a?utm_a=1",
      "/a?gclid=2&utm_b",
      "/a?id=1&gclid=3",
      "/a?id=1",
      "/a?not_utm_a=1",
    ]);
    const { infinite, warnings } = await simulateTrace(log, { ignoreParam: ["utm_*", "gclid", "typo"] });
    expect([infinite.hits, warnings]).toEqual([
      3,
      [expect.stringContaining("--ignore-param typo fits nothing")],
    ]);
  });

  test("that a parameter splits is named, unless the size changes with it", async () => {
    const rows = Array.from({ length: 40 }, (_, at) => [
      `/sale?gclid=${at}|500`,
      `/item?id=${at}|${900 + 40 * at}`,
    ]);
    const { warnings } = await simulateTrace(table("url bytes_sent", rows.flat()));
    expect(warnings).toEqual([
      expect.stringMatching(/gclid makes 40 objects of 1,.*--ignore-param gclid to/),
    ]);
  });
});

test.each([
  [{ only: ["/a/*"] }, 3],
  [{ only: ["/a/*", "/b"], skip: ["*.css"] }, 3],
  [{ skip: ["/a/*?v=*"] }, 3],
  [{ only: ["two.test/*"] }, 1],
  [{ only: ["/a/*"], stopAfter: 2 }, 2],
])("%j chooses %i requests", async (options, count) => {
  const log = urls([
    "http://two.test/b",
    "http://one.test/a/1",
    "http://one.test/a/x/y.css?v=2",
    "http://one.test/a/1",
  ]);
  expect((await simulateTrace(log, options)).infinite.requests).toBe(count);
});

test("a choice that leaves nothing is refused", async () => {
  await expect(simulateTrace(urls(["/a"]), { only: ["/b*"] })).rejects.toThrow("leave none");
});

describe("logged headers", () => {
  const columns =
    "method url status bytes_sent cache_status sent_http_cache_control sent_http_vary http_accept_language";
  const get = (status, control, more = "|") => `GET|/a|200|100|${status}|${control}|${more}`;
  test.each([
    ["a lifetime ends a copy", Array(4).fill(get("", "max-age=15")), 2],
    ["s-maxage beats max-age", Array(4).fill(get("", "max-age=0, s-maxage=60")), 3],
    ["no-cache is never a hit", Array(3).fill(get("", "no-cache")), 0],
    ["a stale hit renews the copy", Array(4).fill(get("", "max-age=5, stale-while-revalidate=9")), 3],
    ["public beats a pass", Array(3).fill(get("pass", "public, max-age=60")), 2],
    ["a pass stands without a header", Array(3).fill(get("pass", "")), 0],
    ["private beats a hit", Array(3).fill(get("hit", "private")), 0],
    ["Vary makes copies", ["en", "de", "en", ""].map((one) => get("", "", `Accept-Language|${one}`)), 1],
    ["Vary: * makes none", Array(3).fill(get("", "", "*|")), 0],
    [
      "a write voids every variant",
      [
        get("", "", "Accept-Language|en"),
        "POST|/a|200|0||||",
        ...Array(2).fill(get("", "", "Accept-Language|en")),
      ],
      1,
    ],
    ["an error is stored apart", [get("", ""), ...Array(2).fill("GET|/a|404|9||max-age=60||")], 1],
  ])("%s", async (_, rows, hits) => {
    const { infinite, results } = await simulateTrace(table(columns, rows));
    expect([infinite.hits, results[0].hits]).toEqual([hits, hits]);
  });

  test("warn of private hits, and of a Vary that the log cannot follow", async () => {
    const { warningCodes } = await simulateTrace(
      table(columns, [get("hit", "private"), get("miss", "", "Origin|")]),
    );
    expect(warningCodes).toEqual(["private-hits-logged", "vary-unlogged"]);
  });

  test("a TTL that counts down on hits is the whole lifetime", async () => {
    const rows = ["25|miss", "15|hit", "5|hit", "25|miss", "15|hit", "5|hit"]
      .slice(2)
      .map((row) => `/a|100|${row}`);
    expect(await hitsOf(table("url bytes_sent ttl cache_status", rows))).toBe(2);
  });
});

describe("ranges", () => {
  const ranged = (...rows) =>
    table(
      "url status bytes_sent http_range cache_status",
      rows.map((row) => {
        const [first, last, cache = ""] = row.split(/[- ]/);
        return row === "whole"
          ? "/v|200|4000||"
          : `/v|206|${last - first + 1}|bytes=${first}-${last}|${cache}`;
      }),
    );
  test.each([
    [["0-999", "1000-1999", "2000-2999", "3000-3999"], 0, 4000],
    [["0-999", "1000-1999", "0-999", "1200-1300", "900-1100"], 2, 2201],
    [["0-999", "whole", "3000-3999"], 1, 5000],
    [["0-999 MISS", "1000-1999 HIT", "2000-2999 HIT"], 2, 3000],
  ])("%j make %i hits, and take %i bytes", async (rows, hits, storedBytes) => {
    expect((await simulateTrace(ranged(...rows))).infinite).toMatchObject({ hits, storedBytes });
  });

  test("of large objects keep their bytes in a fitted workload", async () => {
    const rows = Array.from({ length: 30 }, (_, at) => `/v${at % 3}|50000000|102400`);
    const { text, warnings } = await fitLogs([table("url object_size response_size", rows)]);
    expect((await simulatePlan(await planOf(text))).infinite.storedBytes).toBe(3 * 102_400);
    expect(warnings.map(({ code }) => code)).toContain("parts-fitted");
  });
});

/** Each row is [seconds, URL, the cache's status]. Times are cut down to `unit`. */
function statusLog(rows, unit) {
  const stamp = (time) => (1.8e9 + Math.floor(time / unit + 1e-6) * unit).toFixed(3);
  const lines = rows
    .toSorted((a, b) => a[0] - b[0])
    .map(([time, ...rest]) => [stamp(time), ...rest, 100].join());
  return join(scratch({ log: ["time,url,cache_status,bytes_sent", ...lines].join("\n") }), "log");
}

describe("an inferred lifetime", () => {
  const asked = (seconds, step, statusAt) =>
    [0, 1, 2, 3].flatMap((page) =>
      Array.from({ length: Math.round(seconds / step) }, (_, n) => [
        (n + page / 4) * step,
        `/p/${page}`,
        statusAt(n),
      ]),
    );
  const expiring = (lifetime, seconds) => asked(seconds, lifetime / 10, (n) => (n % 10 ? "HIT" : "MISS"));
  // The third request is for another language, which the log does not show.
  const varying = asked(1.5, 0.15, (n) => (n === 0 || n === 2 ? "MISS" : "HIT"));
  test.each([
    ["is found for a microcache", expiring(1, 20), 1, [1]],
    ["may be under a second where timestamps show that", expiring(0.5, 10), 0.001, [0.5]],
    ["is not shorter than a second's timestamp", expiring(0.2, 10), 1, []],
    ["is not shorter than a minute's timestamp", expiring(10, 600), 60, []],
    ["needs a log that could show later hits", expiring(1, 3), 1, []],
    ["is not shorter than the age of most hits", [...varying, [30, "/end", "MISS"]], 0.001, []],
  ])("%s", async (_, rows, unit, lifetimes) => {
    // Hits after long pauses show that the misses are no evictions.
    const end = Math.max(...rows.map(([time]) => time));
    const lasting = [0, 1, 2].flatMap((n) => [
      [0, `/s/${n}`, "MISS"],
      [end, `/s/${n}`, "HIT"],
    ]);
    const { log } = await simulateTrace(statusLog([...rows, ...lasting], unit));
    expect(log.inferred.map(({ lifetimeSeconds }) => lifetimeSeconds)).toEqual(lifetimes);
  });
});

test.each([
  ["was passed and never hit is uncachable", "PASS", 3],
  ["may have found its fetch under way is not", "MISS", 5],
])("a page that missed a repeat, and %s", async (_, third, hits) => {
  const rows = [
    ...["MISS", "HIT", "HIT", "HIT"].map((status, n) => [n / 10, "/home", status]),
    ...["MISS", "MISS", third].map((status, n) => [n / 10 + 0.05, "/cart", status]),
  ];
  expect(await hitsOf(statusLog(rows, 0.001))).toBe(hits);
});
