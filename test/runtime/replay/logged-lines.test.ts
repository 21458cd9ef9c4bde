import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { freePort, polyrun, scratch } from "../../support/cli.js";
import { useVirtualTime } from "../../support/virtual-time.js";
import { replay, startProxy, table } from "./rig.js";

useVirtualTime();

const FIELDS = {
  time: 0,
  method: "GET",
  url: "/a",
  status: 200,
  size: 500,
  upstream_cache_status: "MISS",
  http_cookie: "",
  http_user_agent: "Browser/1",
  http_accept_language: "en",
  sent_http_cache_control: "public, max-age=3600",
  sent_http_vary: "",
  sent_http_set_cookie: "",
};
const SHORT = {
  cache: "upstream_cache_status",
  cookie: "http_cookie",
  agent: "http_user_agent",
  language: "http_accept_language",
  control: "sent_http_cache_control",
  vary: "sent_http_vary",
  setCookie: "sent_http_set_cookie",
};

/** JSON lines, a tenth of a second apart unless they say `at`. */
const logOf = (lines) =>
  lines
    .map(({ at, ...own }, index) => {
      const named = Object.entries(own).map(([name, value]) => [SHORT[name] ?? name, value]);
      const time = new Date(1.7e12 + 1000 * (at ?? index / 10)).toISOString();
      return `${JSON.stringify({ ...FIELDS, time, ...Object.fromEntries(named) })}\n`;
    })
    .join("");

async function through(rules) {
  const origin = await freePort();
  const { at, seen } = await startProxy(origin, rules);
  const flags = ["--keep-urls", "--reverse", at, "--origin", `127.0.0.1:${origin}`];
  return { seen, flags, run: (log, ...more) => replay(log, [...flags, ...more]) };
}

const inReference = async (log, ...flags) =>
  (await replay(log, [...flags, "--origin", `127.0.0.1:${await freePort()}`])).result;

test("a line's headers and status are played, and no secret is sent, shown or saved", async () => {
  const { seen, flags } = await through({ edit: ({ url }, { body }) => url === "/me" && (body[60] ^= 1) });
  const mine = { cookie: "sid=SECRET1; _ga=SECRET2", http_authorization: "Bearer SECRET3" };
  const log = logOf(
    [
      {
        ...mine,
        url: "/me",
        control: "private, no-store",
        vary: "Cookie",
        setCookie: "sid=SECRET4; HttpOnly",
      },
      { ...mine, agent: "Phone/2", language: "de", control: "public, s-maxage=1", vary: "Accept-Language" },
      { cookie: "sid=SECRET5", url: "/gone", status: 404, at: 9 },
      { url: "/film", status: 206, size: 100, http_range: "bytes=700-799", at: 9.5 },
    ].map((line) => ({ http_authorization: "", http_range: "", ...line })),
  );
  const cwd = scratch({ log });
  const { stdout, stderr } = await polyrun(["run", "--trace", "log", ...flags, "--dump", "--out", "out"], {
    cwd,
  });
  const [me, page, gone, film] = seen;
  expect(me.headers.cookie).toMatch(/^sid=\w+; _ga=\w+$/);
  expect(page.headers).toMatchObject({
    cookie: me.headers.cookie,
    "user-agent": "Phone/2",
    "accept-language": "de",
  });
  expect(gone.headers.cookie).not.toBe(me.headers.cookie.split(";")[0]);
  expect(me.headers.authorization).toMatch(/^Bearer \w+$/);
  expect(me.reply.headers).toMatchObject({
    "cache-control": "private, no-store",
    "set-cookie": [expect.stringMatching(/^sid=/)],
  });
  expect(page.reply.headers).toMatchObject({
    "cache-control": "public, s-maxage=1",
    vary: "Accept-Language, X-Polyrun-Run",
  });
  expect([gone.reply.status, film.reply.status, film.range]).toEqual([404, 206, "bytes=700-799"]);

  const files = readdirSync(join(cwd, "out"), { recursive: true, withFileTypes: true }).filter((one) =>
    one.isFile(),
  );
  const saved = files.map(({ parentPath, name }) => readFileSync(join(parentPath, name), "latin1")).join();
  expect(saved).toContain("corrupt-body");
  expect(JSON.stringify([seen, stdout, stderr, saved])).not.toContain("SECRET");
});

test("a reply that was passed keeps the Cache-Control that the origin gave it", async () => {
  const { total } = await inReference(logOf(Array(3).fill({ cache: "BYPASS" })));
  expect(total).toMatchObject({ hits: 2, offeredHits: 2, loggedHitRatio: 0 });
});

test("lifetimes scale with the speed, and a warning says when whole seconds are too coarse", async () => {
  const log = logOf([0, 50, 150, 200, 400].map((at) => ({ at, control: "max-age=100" })));
  const quick = await inReference(log, "--speedup", 10);
  expect(quick.total).toMatchObject({ hits: 2, offeredHits: 2, violations: {} });
  expect(quick.warningCodes).toContain("lifetimes-scaled");
  expect(quick.warningCodes).not.toContain("lifetimes-rounded");
  expect((await inReference(log, "--speedup", 80)).warnings.join()).toMatch(/whole seconds.*--speedup 10\./);
});

test("a reply that was logged with no lifetime leaves that to the config, but only at the log's pace", async () => {
  const { run, seen } = await through({ keyOf: ({ url }) => url });
  const log = logOf([{ control: "" }, { control: "", cache: "HIT" }]);
  await run(log);
  await run(log, "--speedup", 2);
  expect(seen[0].reply.headers).toMatchObject({ "cache-control": "public", vary: "X-Polyrun-Run" });
  expect(seen[2].reply.headers["cache-control"]).toMatch(/max-age/);
});

test("a config may store a 404 that the logged one did not, if the origin said nothing", async () => {
  const { run } = await through({ keyOf: ({ url }) => url });
  const { result } = await run(logOf([...Array(6).fill({ url: "/gone", status: 404, control: "" }), {}]));
  expect(result.total).toMatchObject({ hits: 5, offeredHits: 5, violations: {} });
});

const ITEMS = table([1, 2, 1, 2].map((id, at) => [at / 10, "GET", `/item?id=${id}&v=3`, 200, 900]));
const without = (name) => (url) => url.replace(new RegExp(`${name}=[^&]*&?`), "").replace(/\?$/, "");
const dropping = (name) => ({
  keyOf: ({ url }) => url,
  intercept: (incoming) => void (incoming.url = without(name)(incoming.url)),
});

test.each([
  ["its key", { keyOf: ({ url }) => without("id")(url) }, /key leaves out the parameter id/],
  ["the request", dropping("id"), /dropped or changed the parameter id on the way/],
])(
  "a parameter that a cache removes from %s fails the run, unless the origin ignores it",
  async (_, rules, cause) => {
    const { run } = await through(rules);
    const { result } = await run(ITEMS);
    expect(result.verdict).toBe("failed");
    expect(result.reasons.join()).toMatch(cause);
    expect(result.reasons.join()).toContain("add --ignore-param id");
    expect((await run(ITEMS, "--ignore-param", "id")).result).toMatchObject({
      verdict: "passed",
      total: { hits: 3 },
    });
  },
);

test("a cache may remove a campaign on the way, or the only query of a path", async () => {
  const { run } = await through(dropping("(gclid|v)"));
  const urls = ["/offer?gclid=1", "/offer?gclid=2", "/offer", "/a.css?v=1", "/a.css?v=1"];
  const { result } = await run(logOf(urls.map((url) => ({ url }))));
  expect(result).toMatchObject({ verdict: "passed", total: { hits: 3, offeredHits: 3 } });
  expect(result.warnings.join()).toContain("add --ignore-param gclid");
});

test("a baseline never calls a cache better that gives wrong replies", async () => {
  const origin = await freePort();
  const [old, changed] = [
    await startProxy(origin),
    await startProxy(origin, { keyOf: ({ url }) => without("id")(url) }),
  ];
  const sides = [
    "--reverse",
    `old=${old.at}`,
    "--reverse",
    `new=${changed.at}`,
    "--baseline",
    "old",
    "--rounds",
    3,
  ];
  const { stdout } = await polyrun(
    ["compare", "--trace", "log", "--keep-urls", ...sides, "--origin", `127.0.0.1:${origin}`, "--json"],
    { cwd: scratch({ log: ITEMS }) },
  );
  const { verdict, differences } = JSON.parse(stdout);
  expect(verdict).toBe("failed");
  expect(differences.find(({ metric }) => metric === "hitRatio").change).toBeGreaterThan(0);
  expect(differences.filter(({ outcome }) => outcome === "better")).toEqual([]);
});

test("a baseline says beside its verdict that a side gains by sharing a Set-Cookie", async () => {
  const origin = await freePort();
  const keyOf = ({ url }) => url;
  const old = await startProxy(origin, { keyOf, edit: (_, { headers }) => delete headers["set-cookie"] });
  const changed = await startProxy(origin, { keyOf });
  const sides = [
    "--reverse",
    `old=${old.at}`,
    "--reverse",
    `new=${changed.at}`,
    "--origin",
    `127.0.0.1:${origin}`,
  ];
  const { stdout } = await polyrun(
    ["compare", "--trace", "log", "--keep-urls", ...sides, "--baseline", "old", "--rounds", 2, "--json"],
    { cwd: scratch({ log: logOf(Array(3).fill({ setCookie: "sid=a" })) }) },
  );
  expect(JSON.parse(stdout).warnings.filter((text) => text.includes("Set-Cookie"))).toEqual([
    expect.stringMatching(/^new: 2 hits carried the Set-Cookie for sid /),
  ]);
});

test("a cache may ignore a logged Vary on User-Agent, or rewrite a language, but not ignore that", async () => {
  const byLanguage = logOf(["de", "fr"].map((language) => ({ language, vary: "Accept-Language" })));
  const { run } = await through({ keyOf: ({ url }) => url });
  const agents = await run(logOf(["A/1", "B/1"].map((agent) => ({ agent, vary: "User-Agent" }))));
  expect(agents.result).toMatchObject({ verdict: "passed", total: { hits: 1 } });
  expect(agents.result.warningCodes).toContain("variants-merged");
  expect((await run(byLanguage)).result.reasons.join()).toMatch(/leaves out the Vary header Accept-Language/);

  const rewriting = await through({
    keyOf: ({ url }) => url,
    intercept: ({ headers }) => void (headers["accept-language"] = "de"),
  });
  expect((await rewriting.run(byLanguage)).result).toMatchObject({ verdict: "passed", total: { hits: 1 } });
});

const onHosts = (...sizes) =>
  table(sizes.map((size, at) => [at / 10, "GET", `http://m${at}.test/x`, 200, size]));

test.each([
  ["a rule that names them", { keyOf: ({ url, headers }) => headers.host.replace(/^m\d/, "") + url }],
  [
    "one Host for the origin",
    { keyOf: ({ url }) => url, intercept: ({ headers }) => void (headers.host = "m0.test") },
  ],
])("a cache may join hosts by %s, unless the log has other sizes for them", async (_, rules) => {
  const { run } = await through(rules);
  const { result } = await run(onHosts(90, 90));
  expect(result).toMatchObject({ verdict: "passed", total: { hits: 1 } });
  expect(result.warnings.join()).toContain("from another host, for m1.test");
  expect((await run(onHosts(90, 99))).result.total.errors).toEqual({ "wrong-object": 1 });
});

test.each(["/", "/a/rare/x"])("a rule that ignores Vary and lifetimes only at %s is found", async (path) => {
  const isRuled = (url) => (path === "/" ? url === "/" : url.startsWith("/a/rare/"));
  const { run, seen } = await through({
    varies: false,
    keyOf: ({ url, headers }) => `${headers.host} ${url} ${isRuled(url) || headers["x-polyrun-run"]}`,
  });
  const { stderr } = await run(
    logOf(["/a/1", "/a/2", "/b", "/b", path].map((url) => ({ url, control: "" }))),
  );
  expect(stderr).toContain("would keep polyrun's bytes at your real URLs");
  expect(seen).toEqual([]);
});

test("a kind of URL that no probe has tried gets a lifetime, though the log has none", async () => {
  const { run, seen } = await through({ keyOf: ({ url }) => url });
  const folderOf = (n) => n.toString(20).replace(/\d/g, (digit) => "qrstuvwxyz"[digit]);
  await run(logOf(Array.from({ length: 91 }, (_, n) => ({ url: `/${folderOf(n)}/x`, control: "" }))));
  const controls = seen.map(({ reply }) => reply.headers["cache-control"]);
  expect(controls.filter((control) => control !== "public")).toEqual([
    expect.stringContaining("must-revalidate"),
  ]);
});

test("so does a kind that the cache stores only under its real names", async () => {
  const { run, seen } = await through({ keyOf: ({ url }) => /^\/item\/\d+$/.test(url) && url });
  await run(logOf([{ url: "/item/1", control: "" }]));
  expect(seen[0].reply.headers["cache-control"]).toContain("must-revalidate");
});

test("a replay and a simulation offer the same hits", async () => {
  const kinds = [
    { setCookie: "lb=a" },
    { control: "max-age=2" },
    { vary: "User-Agent" },
    { cookie: "a=1", cache: "BYPASS" },
  ];
  const log = logOf(
    Array.from({ length: 16 }, (_, n) => ({
      ...kinds[n % 4],
      url: `/${n % 4}`,
      agent: `A/${n >> 3}`,
      at: n * 0.35,
    })),
  );
  const { stdout } = await polyrun(["simulate", "--trace", "log", "--json"], { cwd: scratch({ log }) });
  expect((await inReference(log)).total.offeredHitRatio).toBe(10 / 16);
  expect(JSON.parse(stdout).infinite.hitRatio).toBe(10 / 16);
});

test("a line that was passed for no logged cause gets no other line's copy, as in a simulation", async () => {
  const statuses = { "/home": "MISS PASS HIT PASS HIT", "/cart": "MISS PASS MISS PASS" };
  const rows = Object.entries(statuses).flatMap(([url, all]) =>
    all.split(" ").map((status, n) => [n / 10, url, status, 500].join()),
  );
  const log = ["time,url,cache_status,bytes_sent", ...rows].join("\n");
  const { stdout } = await polyrun(["simulate", "--trace", "log", "--json"], { cwd: scratch({ log }) });
  expect(JSON.parse(stdout).infinite.hits).toBe(2);
  const { run } = await through({ keyOf: ({ url }) => url });
  for (const result of [(await run(log)).result, await inReference(log, "--keep-urls")]) {
    expect(result.total).toMatchObject({ hits: 2, offeredHits: 2 });
    expect(result.warnings.join()).toContain("passed 4 requests");
  }
});

test("a replay says how many of its offered ranges a simulation does not count", async () => {
  const ranges = ["0-99", "100-199", "200-299", "0-99"];
  const log = logOf(ranges.map((range) => ({ status: 206, size: 100, http_range: `bytes=${range}` })));
  const { stdout } = await polyrun(["simulate", "--trace", "log", "--json"], { cwd: scratch({ log }) });
  const { total, warnings } = await inReference(log);
  expect([JSON.parse(stdout).infinite.hits, total.offeredHits]).toEqual([1, 3]);
  expect(warnings.join()).toContain("2 requests for another part");
});

test("a mirror's request that overlaps the first fetch may miss, and is then no lost hit", async () => {
  const keyOf = ({ url, headers }) => headers.host.replace(/^m\d/, "") + url;
  const { run } = await through({ keyOf, collapses: false });
  const log = onHosts(90, 90, 90);
  expect((await run(log)).result.total).toMatchObject({ hits: 2, offeredHits: 2 });
  expect((await run(log, "--server-delay", "150ms")).result.total).toMatchObject({ hits: 1, offeredHits: 1 });
});

test("a rule that compares the whole of Vary still fits", async () => {
  const { run } = await through({
    keyOf({ url, headers }) {
      const isExact = !headers["x-object"]?.endsWith(";vary");
      // It keeps a copy for five seconds.
      return `${url} ${isExact || headers["user-agent"]} ${url.includes("probe") && Math.floor((Date.now() - start) / 5000)}`;
    },
  });
  const start = Date.now();
  const { result } = await run(logOf(["A/1", "B/1"].map((agent) => ({ agent, vary: "User-Agent" }))));
  expect(result.total.hits).toBe(1);
});

test("lost hits name the logged cookie and the order of the query, and each pattern has its logged ratio", async () => {
  const { run } = await through({ keyOf: ({ url, headers }) => !headers.cookie && url });
  const page = (n) => ({
    url: `/page/${n % 3}`,
    cookie: n % 4 === 3 ? `_ga=${n}` : "",
    cache: n < 3 ? "MISS" : "HIT",
  });
  const list = (n) => ({
    url: `/list/${n >> 2}?${n % 4 < 2 ? "a=1&b=2" : "b=2&a=1"}`,
    cache: n % 2 ? "HIT" : "MISS",
  });
  const { result } = await run(logOf(Array.from({ length: 60 }, (_, n) => [page(n), list(n)]).flat()));
  const { contents, lostTo } = result.total;
  expect(contents).toMatchObject([
    { name: "/list/*", hitRatio: 0.5, loggedHitRatio: 0.5, origin: { requests: 30 } },
    { name: "/page/*", hitRatio: 0.7, loggedHitRatio: 0.95 },
  ]);
  expect(lostTo).toEqual(
    expect.arrayContaining([
      expect.objectContaining({ cause: "bypassed", traits: [{ kind: "cookie", name: "_ga" }], count: 15 }),
      expect.objectContaining({ cause: "queryVariant", traits: [{ kind: "param", name: "" }], count: 15 }),
    ]),
  );
  expect(result.warnings.join()).toContain("They differ most for /page/* (70.0% against 95.0%)");
  expect(result.warningCodes).not.toContain("log-lacks-fields");
});

test("where it differs from a log that lacks headers, it prints the format that adds them", async () => {
  const line = (status) =>
    `10.0.0.1 - - [01/Jan/2026:10:00:00 +0000] "GET /a HTTP/1.1" 200 9 "-" "B/1" ${status}\n`;
  const { warnings } = await inReference(
    ["miss", "hit", "pass", "pass", "hit"].map(line).join("") + line("miss"),
  );
  expect(warnings.join()).toMatch(
    /does not record Cookie, Cache-Control, Vary[^]*varnishncsa -F .*%\{Cookie\}i/,
  );
});

test("a comparison sets the log beside each proxy, and a threshold may name a pattern", async () => {
  const origin = await freePort();
  const { at } = await startProxy(origin, { keyOf: ({ url }) => url });
  const log = logOf(["/a/1", "/a/1", "/b/1"].map((url) => ({ url })));
  const flags = [
    "--reverse",
    `new=${at}`,
    "--origin",
    `127.0.0.1:${origin}`,
    "--threshold",
    "contents./a/*.hitRatio>40%",
  ];
  const { code, stdout } = await polyrun(["compare", "--trace", "log", ...flags], { cwd: scratch({ log }) });
  expect(stdout).toMatch(/in the log +new\nall +0.0% +33.3%\n\/a\/\* +0.0% +50.0%/);
  expect(code).toBe(0);
});
