import { expect, test, vi } from "vitest";
import { freePort, scratch, start } from "../../support/cli.js";
import { useVirtualTime } from "../../support/virtual-time.js";
import { replay, serve, startProxy, table } from "./rig.js";

useVirtualTime();

const gets = (urls) => table(urls.map((url, at) => [at / 100, "GET", url, 200, 100 + at]));

async function setUp(rules, mode = "--reverse") {
  const origin = await freePort();
  const proxy = await startProxy(origin, rules(origin));
  const flags = ["--keep-urls", mode, proxy.at, "--origin", `127.0.0.1:${origin}`];
  return {
    seen: proxy.seen,
    flags,
    origin: `127.0.0.1:${origin}`,
    run: (log, ...more) => replay(log, [...flags, ...more]),
  };
}

async function startDecoy() {
  const seen = [];
  const port = await serve(({ url }, response) => response.end(String(seen.push(url))));
  return { port, seen, host: `127.0.0.1:${port}` };
}

test("another spelling's copy is a hit without X-Xact, and with --keep-copies so is an earlier run's", async () => {
  const { run, seen } = await setUp(() => ({
    keyOf: ({ url }) => url.replace(/\?.*/, (query) => query.slice(1).split("&").sort().join()),
    intercept: ({ url, headers }, response) =>
      url === "/.env" ? response.writeHead(403).end() : void delete headers["x-xact"],
  }));
  const log = `${gets(["/s.css?a&b", "/s.css?b&a", "/s.css?c", "/", "/s.css?b&a"])}1,GET,/.env,403,5\n`;
  const { result } = await run(log, "--keep-copies");
  expect(result.total).toMatchObject({
    replies: 6,
    hits: 2,
    offeredHitRatio: 2 / 6,
    origin: { requests: 3 },
  });
  expect(seen).toContainEqual(expect.objectContaining({ url: "/s.css?b&a", type: "text/css" }));

  const again = (await run(log, "--keep-copies")).result;
  expect(again.total).toMatchObject({ replies: 6, hits: 5, offeredHitRatio: 5 / 6, origin: { requests: 0 } });
  expect(again.warnings.join()).toMatch(/5 hits were copies from an earlier run/);
});

test("a copy varies by its run and expires soon after it, so the next run starts cold", async () => {
  const heads = [];
  const { run } = await setUp(() => ({
    keyOf: ({ url }) => url,
    edit: ({ url, headers: { referer } }, { headers }) => url === "/a" && !referer && heads.push(headers),
  }));
  const log = table([0, 0.1, 0.5].map((time) => [time, "GET", "/a", 200, 100]));
  for (let round = 0; round < 2; round++) {
    const { result } = await run(log);
    expect(result.total).toMatchObject({ hits: 2, origin: { requests: 1 }, violations: {} });
  }
  const [{ vary, expires, "cache-control": control, "x-made": made }] = heads;
  const seconds = Number(/^public,max-age=(\d+),must-revalidate,stale-while-revalidate=0$/.exec(control)[1]);
  expect(vary).toBe("X-Polyrun-Run");
  expect(seconds).toBeGreaterThan(10);
  expect(seconds).toBeLessThanOrEqual(13);
  expect(Date.parse(expires) / 1000).toBe(Math.floor(made / 1000) + seconds);
});

test("a cache that follows neither Vary nor lifetimes for some files gets no logged URL", async () => {
  const { run, seen } = await setUp(() => ({
    keyOf: ({ url }) => url.endsWith(".css") && url,
    varies: false,
  }));
  const { code, stderr } = await run(gets(["/", "/static/a.css"]));
  expect([code, seen]).toEqual([2, []]);
  expect(stderr).toMatch(/would keep polyrun's bytes .*"\/static\/\*\.css"[^]*--keep-copies/);
});

test("a cache that stores nothing with must-revalidate is not given a hit ratio of zero", async () => {
  const { run, seen } = await setUp(() => ({
    keyOf: ({ url }) => url,
    edit: (_, { headers }) => {
      if (headers["cache-control"].includes("must-revalidate")) headers["cache-control"] = "private";
    },
  }));
  const log = gets(["/static/a.css", "/static/a.css"]);
  const { code, stderr } = await run(log);
  expect([code, seen]).toEqual([2, []]);
  expect(stderr).toMatch(/stores "\/static\/\*.css", but not with must-revalidate[^]*--keep-copies/);
  expect((await run(log, "--keep-copies")).result.total.hits).toBe(1);
});

test("a cache that ignores Vary holds no fresh copy when the run ends, or else a warning says until when", async () => {
  const copies = new Map();
  const { run, flags } = await setUp(() => ({
    varies: false,
    keyOf: ({ url }) => {
      if (!(copies.get(url)?.expires > Date.now())) copies.set(url, { key: `${url} ${Date.now()}` });
      return copies.get(url).key;
    },
    edit: ({ url }, { headers }) => (copies.get(url).expires = Date.parse(headers.expires)),
  }));
  const log = table([0, 30, 600].map((time) => [time, "GET", "/a", 200, 100]));
  expect((await run(log)).result.total).toMatchObject({ hits: 2, violations: {} });
  expect([...copies].filter(([, { expires }]) => expires > Date.now())).toEqual([]);

  const running = start(["run", "--trace", "log", "--json", ...flags], { cwd: scratch({ log }) });
  // A probe's copy lasts five seconds.
  await vi.waitUntil(() => copies.get("/a").expires > Date.now() + 60_000, 40_000);
  running.child.kill("SIGINT");
  const [, until] = /real URLs until (.{19}) UTC/.exec(
    JSON.parse((await running.done).stdout).warnings.join(),
  );
  expect(Date.parse(`${until}Z`) - copies.get("/a").expires).toSatisfy((ms) => ms >= 0 && ms <= 3000);
});

test("an earlier run's copy that no probe could foresee makes the run invalid", async () => {
  const { run } = await setUp(() => ({ keyOf: ({ url }) => url === "/a?b" && url, varies: false }));
  expect((await run(gets(["/a?b"]))).result.total.replies).toBe(1);
  const { result } = await run(gets(["/a?b"]));
  expect(result).toMatchObject({ verdict: "invalid", total: { errors: {} } });
  expect(result.reasons.join()).toMatch(/a copy from an earlier run/);
});

test.each([
  ["the age of a redirect", 301, { age: "90", location: "/" }, "MISS"],
  ["the age of an error", 404, { age: "90" }, "MISS"],
  ["a header", 200, { "x-cached": "HIT" }, "MISS"],
  ["a logged hit", 200, {}, "HIT"],
])(
  "the real site's copy is known by %s, and is neither a miss nor an error",
  async (_, status, head, logged) => {
    const { run } = await setUp(() => ({
      intercept: ({ url }, response) => url === "/a?b" && response.writeHead(status, head).end("A real page"),
    }));
    const log = `time,url,status,size,cache_status\n0,/a?b,200,500,${logged}\n0.1,/c,200,500,MISS\n`;
    const { result } = await run(log);
    expect([result.verdict, result.total.errors]).toEqual(["invalid", {}]);
    expect(result.reasons.join()).toMatch(/from the real site/);
    const warm = (await run(log, "--keep-copies")).result;
    expect(warm).toMatchObject({ verdict: "passed", total: { gets: 2, hits: 1, offeredHitRatio: 0.5 } });
  },
);

test("the real site's copy at a workload's fixed path makes the run invalid, and a login page fails it", async () => {
  const head = { age: "90" };
  const { flags } = await setUp(() => ({
    intercept: ({ url, headers: { referer } }, response) =>
      url === "/about" && !referer && response.writeHead(200, head).end("A real page"),
  }));
  const workload = `
    Content page = { path = "/about"; size = const(1KB); cachable = 100%; };
    Server site = { contents = [ page ]; addresses = [ '127.0.0.1:18080' ]; };
    Robot visitor = { addresses = [ '127.0.0.1' ]; origins = site.addresses; req_rate = 10/sec; };
    Phase main = { name = "main"; goal.duration = 1sec; };
    schedule(main); use(site, visitor);`;
  const verdict = async () => {
    const cwd = scratch({ "site.pg": workload });
    return JSON.parse((await start(["site.pg", "--json", ...flags.slice(1)], { cwd }).done).stdout).verdict;
  };
  expect(await verdict()).toBe("invalid");
  head.age = "0";
  expect(await verdict()).toBe("failed");
});

test("writes are left out and counted, and an object then keeps one size", async () => {
  const { run, seen } = await setUp(() => ({ keyOf: ({ url }) => url }));
  const writes = ["POST", "DELETE", "PURGE", "PROPPATCH"].map((method) => [0.1, method, "/a", 200, 0]);
  const { result } = await run(
    table([[0, "GET", "/a", 200, 5000], ...writes, [0.3, "GET", "/a", 200, 9000]]),
  );
  expect(seen.map(({ method }) => method)).toEqual(["GET", "GET"]);
  expect(result.total).toMatchObject({ requests: 2, hits: 1, offeredHitRatio: 0.5, origin: { bytes: 9000 } });
  expect(result.warnings.join()).toMatch(/left out 4 writes/);
  expect(result.warnings.join()).not.toMatch(/same path with another query/);
  expect(await run(table(writes))).toMatchObject({ code: 2, stderr: expect.stringMatching(/only writes/) });
});

test("paths that lead to a real application are named, and it gets no write", async () => {
  const decoy = await startDecoy();
  const { run } = await setUp((origin) => ({
    portOf: ({ url }) => (url.startsWith("/api/") ? decoy.port : origin),
  }));
  const { result } = await run(`${gets(["/a", "/api/list"])}0.1,DELETE,/api/orders/1,200,0\n`);
  expect(decoy.seen).toEqual([expect.stringMatching(/^\/api\/polyrun-probe\//), "/api/list"]);
  expect(result.warnings.join()).toContain('a probe for "/api/*" did not come back');
});

test("another path's copy is the wrong object, however small", async () => {
  const { run } = await setUp(() => ({ keyOf: ({ url }) => url.replace(/^\/[ab]$/, "/") }));
  const { result } = await run(
    table([
      [0, "GET", "/a", 200, 0],
      [0.2, "GET", "/b", 200, 0],
    ]),
  );
  expect(result.total.errors).toEqual({ "wrong-object": 1 });
});

test("a page that the proxy makes itself is a valid miss, and a warning names it", async () => {
  const pages = { "/healthz": [200, "ok\n"], "/logo.png": [200, "x".repeat(2 ** 21)], "/favicon.ico": [204] };
  const { run } = await setUp(() => ({
    keyOf: ({ url }) => url,
    intercept: ({ url }, response) => pages[url] && response.writeHead(pages[url][0]).end(pages[url][1]),
  }));
  const lines = [
    ["GET", "/healthz", 200, 3],
    ["GET", "/healthz", 200, 3],
    ["HEAD", "/healthz", 200, 0],
    ["GET", "/logo.png", 304, 0],
    ["GET", "/favicon.ico", 204, 0],
    ["GET", "/a", 200, 500],
    ["GET", "/a", 200, 500],
  ];
  const { result, code } = await run(table(lines.map((line, at) => [at / 10, ...line])));
  expect([code, result.total.errors, result.total.violations]).toEqual([0, {}, {}]);
  expect(result.total).toMatchObject({
    replies: 7,
    gets: 6,
    hits: 1,
    offeredHitRatio: 1 / 6,
    origin: { requests: 1 },
  });
  expect(result.warnings.join()).toMatch(
    /5 requests with a page of its own.*"\/healthz", "\/logo.png", "\/favicon.ico"/,
  );
});

test("a file that is missing where the proxy serves its disk is no error, and any other 404 of its own is", async () => {
  const { run } = await setUp(() => ({
    intercept: ({ url }, response) =>
      /^\/(static\/|shop\/gone)/.test(url) && response.writeHead(404).end("No"),
  }));
  const { result } = await run(gets(["/static/a.css", "/shop/a", "/shop/gone"]));
  expect(result.total).toMatchObject({ replies: 2, errors: { "error-status": 1 } });
});

test("a log of mirrors is refused for a forward proxy, which cannot be sent its hosts", async () => {
  const { run, seen } = await setUp(() => ({}), "--proxy");
  const { code, stderr } = await run(
    table(["a", "b"].map((host) => [0, "GET", `http://${host}.test/x`, 200, 9])),
  );
  expect([code, seen]).toEqual([2, []]);
  expect(stderr).toMatch(/another host has too[^]*--reverse/);
});

test("a rule may fail a request as it did in the log, but not in another way", async () => {
  const { run } = await setUp(() => ({
    intercept: ({ url, socket }, response) =>
      url.startsWith("/down") ? response.writeHead(503).end() : url.startsWith("/drop") && socket.destroy(),
  }));
  const lines = [
    ["/a", 200],
    ["/drop1", 444],
    ["/down1", 503],
    ["/drop2", 200],
    ["/down2", 200],
  ];
  const { result } = await run(table(lines.map((line, at) => [at / 10, "GET", ...line, 100])));
  expect(result.total).toMatchObject({ replies: 2, aborts: 1 });
  expect(result.total.errors).toEqual({ "connection-closed": 1, "error-status": 1 });
});

test("the origin's body is still checked where a rule removes its headers, and a wrong one is named", async () => {
  const { run } = await setUp(() => ({
    keyOf: ({ url }) => url,
    edit: ({ url }, { headers, body }) => {
      if (!url.startsWith("/bare/")) return;
      for (const name of ["x-made", "x-xact", "x-object"]) delete headers[name];
      if (url === "/bare/damaged") body[60] ^= 1;
    },
  }));
  const paths = ["/bare/sound", "/bare/sound", "/bare/damaged"];
  const { result } = await run(table(paths.map((path, at) => [at / 5, "GET", path, 200, 500])));
  expect(result.total).toMatchObject({ replies: 2, hits: 1, errors: { "corrupt-body": 1 } });
  expect(result.warnings.join()).toMatch(
    /wrong reply \(corrupt-body\), to GET \/bare\/damaged, byte 60 of 500/,
  );
  expect(result.warnings.join()).not.toMatch(/page of its own|did not come back/);
});

test("a proxy that removes X-Object is refused before any load", async () => {
  const { run, seen } = await setUp(() => ({ intercept: ({ headers }) => void delete headers["x-object"] }));
  const { code, stderr } = await run(gets(["/a"]));
  expect([code, seen]).toEqual([2, []]);
  expect(stderr).toMatch(/replay needs the header X-Object/);
});

test("a forward proxy gets only the origin's address, and hosts stay apart", async () => {
  const { run, seen, origin } = await setUp(() => ({ keyOf: ({ url }) => url }), "--proxy");
  const paths = ["/x", "/x", "//b.test/x", "/../x", "/%zz", "/a#b"];
  const { result } = await run(gets([...paths.map((path) => `http://a.test${path}`), "http://b.test/x"]));
  expect(result.total).toMatchObject({ replies: 7, hits: 1 });
  for (const { url, host } of seen) expect([new URL(url).host, host]).toEqual([origin, origin]);
  expect(
    seen
      .filter(({ url }) => url.endsWith("/x"))
      .map(({ url }) => new URL(url).pathname)
      .sort(),
  ).toEqual(["/polyrun-host-b.test/x", "/x", "/x"]);
});

test("a reverse proxy that goes where Host says is sent no logged host, even if it has a fallback", async () => {
  const decoy = await startDecoy();
  const { run } = await setUp((origin) => ({
    portOf: ({ headers }) => Number(/^127\.0\.0\.1:(\d+)$/.exec(headers.host)?.[1] ?? origin),
  }));
  const { result } = await run(gets([`http://${decoy.host}/a`, `http://${decoy.host}/b`]));
  expect([result.total.replies, decoy.seen]).toEqual([2, []]);
  expect(result.warnings.join()).toMatch(/No logged host is sent/);
});

test("a host that leads elsewhere gets one probe and no load, and a key with no host fails, whatever the sizes", async () => {
  const decoy = await startDecoy();
  const { run, seen, origin } = await setUp((origin) => ({
    keyOf: ({ url }) => url,
    portOf: ({ headers }) => (headers.host === "real.test" ? decoy.port : origin),
  }));
  const sizes = { a: 100, real: 100, mirror: 100, b: 200 };
  const { result } = await run(
    table(
      Object.entries(sizes).map(([name, size], at) => [at / 10, "GET", `http://${name}.test/x`, 200, size]),
    ),
  );
  expect(result.total).toMatchObject({ replies: 2, hits: 0, errors: { "wrong-object": 2 } });
  expect(result.reasons.join()).toMatch(
    /mirror\.test\/x got the reply to GET a\.test\/x: .* leaves out the host/,
  );
  expect(decoy.seen).toEqual([expect.stringMatching(/^\/polyrun-probe\//)]);
  expect(new Set(seen.map(({ host, url }) => host + url))).toEqual(
    new Set(["a.test/x", `${origin}/polyrun-host-real.test/x`, "mirror.test/x", "b.test/x"]),
  );
  expect(result.warnings.join()).toMatch(
    /a probe for real\.test did not come back[^]*does not distinguish mirror\.test, b\.test/,
  );
});
