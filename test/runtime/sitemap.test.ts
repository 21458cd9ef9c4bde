import { createServer, request as httpRequest } from "node:http";
import { describe, expect, test } from "vitest";
import { compileText } from "../../src/compiler/compile.js";
import { UrlSpace } from "../../src/model/objects/url-space.js";
import { Sitemaps } from "../../src/model/sitemap/sitemaps.js";
import { lookalikes, PathTemplate } from "../../src/plan/path-template.js";
import { freePort } from "../support/cli.js";
import { without } from "../support/faulty-proxy.js";
import { useVirtualTime } from "../support/virtual-time.js";
import { planOf, run } from "../support/workloads.js";

const HOSTS = 'hosts = ["shop.example", "outlet.example"];';
const LANGUAGES = "visitor_headers = ['Accept-Language: en-GB,en', 'Accept-Language: de-DE,de'];";
const VARIED = 'path = "/p/{id}"; vary = ["Accept-Language"];';

function site(
  contents,
  { server = "", robot = "", phases = "Phase p = { goal.duration = 8sec; }; schedule(p);" } = {},
) {
  const names = contents.map((_, at) => `c${at}`);
  return `${contents.map((fields, at) => `Content c${at} = { size = 400Byte; cachable = 100%; ${fields} };`).join("\n")}
    Server s = { addresses = ['127.0.0.1:0']; contents = [${names.join(", ")}]; ${server} };
    Robot r = { addresses = ['127.0.0.1' ** 2]; origins = s.addresses; req_rate = 2/sec;
      catalog = { objects = ${4 * contents.length}; zipf = 0; }; ${LANGUAGES} ${robot} };
    ${phases} use(s, r);`;
}

describe("check", () => {
  test.each([
    [['path = "p/{id}";'], "does not start with /"],
    [['path = "/a b";'], 'the character " "'],
    [['path = "/ü";'], 'the character "ü"'],
    [['path = "/a#b";'], "has a #"],
    [['path = "/{slug}";'], "has {slug}"],
    [['path = "//a";'], "has //"],
    [['path = "/{id}/{id}";'], "twice"],
    [['path = "/{id}{1-2}";'], "beside a digit"],
    [['path = "/a?p={5-1}";'], "backwards"],
    [['path = "/a?x=1&x=2";'], "a parameter twice"],
    [['path = "/{id}"; mime.extensions = [".a"];'], "mime.extensions"],
    [['path = "/";', 'path = "/"; etag = 100%;'], "could not tell"],
    [['path = "/a/{1-5}";', 'path = "/a/3";'], "could not tell"],
    [['path = "/a?x={id}&y=1";', 'path = "/a?y={1-2}&x={id}";'], "could not tell"],
    [["status = 304;"], "the status 304"],
    [['vary = ["Accept-Encoding"];'], "cannot vary by"],
    [["status = 500;", ""], "only if it states a lifetime"],
    [['mime.prefixes = ["/a/"];'], "start with //"],
  ])("%j: %s", async (contents, message) => {
    const { diagnostics } = await compileText(site(contents));
    expect(diagnostics.map((one) => one.message)).toEqual([expect.stringContaining(message)]);
  });

  test("compares only paths that look alike, and misses no pair that way", () => {
    const paths = [
      "/",
      "/a",
      "/%61",
      "/a1",
      "/a2",
      "/a%31",
      "/a{1-2}",
      "/a{id}",
      "/a1/{id}",
      "/a%31{0-1}",
      "/a10",
    ];
    const queries = ["", "?x=1", "?x=2", "?x={1-3}", "?x=b", "?y=1&x=1", "?x=1&y={0-1}"];
    const all = paths.flatMap((path) => queries.map((query) => new PathTemplate(path + query)));
    const pairsIn = (group) =>
      group.flatMap((a) => group.filter((b) => a.mayPassFor(b)).map((b) => `${a.text} ${b.text}`));
    for (const step of [1, 2, 3, 5, 7, 8]) {
      const some = all.filter((_, at) => at % step === step - 1);
      expect(lookalikes(some).flatMap(pairsIn).sort()).toEqual(pairsIn(some).sort());
    }
    const apart = ["/s1/{id}", "/s2/{id}", "/i?p=a&n={id}", "/i?p=b&n={id}"];
    expect(lookalikes(apart.map((path) => new PathTemplate(path)))).toHaveLength(4);
  });
});

test("an origin resolves each path to its own object, whatever is added to the query", async () => {
  const paths = [
    "/{id}",
    "/{id}",
    "/i?id={id}",
    "/i",
    "/i?id={id}&all=1",
    "/c/{id}/{2-4}?p={0-11}",
    "/n?p={1-3}",
    null,
  ];
  const contents = paths.map((path, at) => `kind = "k${at}"; ${path ? `path = "${path}";` : ""}`);
  const plan = await planOf(site(contents, { server: HOSTS }));
  const [space, sitemaps] = [new UrlSpace(plan, "fedcba98", 4e9), new Sitemaps(plan)];
  const numbers = [0, 1, 35, 36, 2 ** 48 + 7, 2 ** 52 - 1];
  for (const [at, { virtualHost }] of plan.sites.entries()) {
    for (const object of paths.flatMap((_, type) =>
      numbers.map((n) => space.objectModel.object(at, type, n)),
    )) {
      const [path, query = ""] = space.pathOf(object).split("?");
      const target = `${path}?${["utm=1", ...query.split("&").reverse()].join("&")}`;
      const header = (name) => (name === "host" ? `${virtualHost.toUpperCase()}:8080` : undefined);
      const found = sitemaps.resolve({ target, hint: `run=${space.run}`, header });
      expect([found?.space.run, found?.object.identity], target).toEqual([space.run, object.identity]);
    }
  }
});

describe("through a cache", () => {
  useVirtualTime();

  /** It follows Vary and max-age, and is right unless `rules` change that. */
  async function cache({
    key = (host, url) => host + url,
    vary = true,
    keeps = () => false,
    inward = (sent) => sent,
    outward = (headers) => headers,
  } = {}) {
    const originPort = await freePort();
    const stored = [];
    const log = { hits: 0, requests: [] };
    const server = createServer(async (request, response) => {
      const { url, headers } = inward({ url: request.url, headers: request.headers });
      const own = key(headers.host, url);
      const isProbe = (url + headers.referer).includes("polyrun-probe");
      if (!isProbe) log.requests.push(request);
      if (request.method === "PURGE") {
        for (const copy of stored) if (copy.key === own) copy.until = 0;
        return response.end();
      }
      const fits = (copy) => !vary || copy.names.every((name) => copy.asked[name] === headers[name]);
      let copy = stored.find((one) => one.key === own && one.until > Date.now() && fits(one));
      if (copy && !isProbe) log.hits++;
      if (!copy) {
        const options = { host: "127.0.0.1", port: originPort, path: url, headers };
        const reply = await new Promise((resolve) => httpRequest(options, resolve).end());
        const seconds = /max-age=(\d+)/.exec(reply.headers["cache-control"])?.[1] ?? 0;
        const names = reply.headers.vary?.toLowerCase().split(/, */) ?? [];
        const body = Buffer.concat(await reply.toArray());
        copy = { key: own, asked: headers, names, reply, body, until: Date.now() + seconds * 1000 };
        if (keeps(headers.host, url)) Object.assign(copy, { names: [], until: Infinity });
        if (reply.statusCode !== 206) stored.push(copy);
      }
      response
        .writeHead(copy.reply.statusCode, outward(without(copy.reply.headers, "connection")))
        .end(copy.body);
    });
    const port = await freePort();
    await new Promise((ready) => server.listen(port, "127.0.0.1", ready));
    const flags = ["--reverse", `127.0.0.1:${port}`, "--origin", `127.0.0.1:${originPort}`, "--workers", "1"];
    return { log, stored, run: (text, ...more) => run(text, [...flags, ...more]) };
  }

  const withHeaders = (more) => ({
    inward: ({ url, headers }) => ({ url, headers: { ...headers, ...more(headers) } }),
  });
  const noQuery = (url) => url.split("?")[0];
  const byUrl = (change) => ({ key: (host, url) => host + change(url) });
  const bare = (headers) => without(headers, "x-resource", "x-made", "x-xact");

  test.each([
    ["key", "query", ['path = "/i?id={id}";'], byUrl(noQuery)],
    ["key", "query", ['path = "/i?id={id}";'], { ...byUrl(noQuery), outward: bare }],
    ["key", "parameter page", ['path = "/s?q={id}&page={1-2}";'], byUrl((url) => url.split("&")[0])],
    ["key", "host", [""], { key: (_, url) => url }],
    ["key", "case", ['path = "/Doc/{id}";', 'path = "/doc/{id}";'], byUrl((url) => url.toLowerCase())],
    ["key", "header accept-language", [VARIED], { vary: false }],
    ["key", "header accept-language", ["mime_headers = ['Vary: Accept-Language'];"], { vary: false }],
    ["key", "user", ['personal = "cookie";'], { vary: false }],
    [
      "forwarding",
      "query",
      ['path = "/i?id={id}";'],
      { inward: (sent) => ({ ...sent, url: noQuery(sent.url) }) },
    ],
    ["forwarding", "host", ['path = "/{id}";'], withHeaders(() => ({ host: "backend" }))],
    ["forwarding", "header accept-language", [VARIED], withHeaders(() => ({ "accept-language": "fr" }))],
  ])("the run fails where the %s leaves out the %s of %j", async (where, what, contents, rules) => {
    const { result } = await (await cache(rules)).run(site(contents, { server: HOSTS }));
    const { mixup, detail } = result.examples.find((example) => example.mixup);
    expect(result.verdict).toBe("failed");
    expect([mixup.where, ...mixup.leftOut.map(({ part, name }) => `${part} ${name}`.trim())]).toEqual([
      where,
      what,
    ]);
    expect(mixup.asked).not.toEqual(mixup.answered);
    for (const { host, target } of [mixup.asked, mixup.answered]) expect(detail).toContain(host + target);
    expect(result.reasons.join()).toContain(detail);
  });

  test.each([
    ["replaces the only host", 'hosts = ["a.example"];', VARIED, () => ({ host: "backend" })],
    [
      "shortens a language",
      "",
      VARIED,
      (headers) => ({ "accept-language": headers["accept-language"]?.slice(0, 2) ?? "" }),
    ],
    [
      "merges what no body depends on",
      "",
      "mime_headers = ['Vary: Accept-Language'];",
      () => ({ "accept-language": "fr" }),
    ],
    ["removes ignored cookies", "", 'vary = ["Cookie"];', () => ({ cookie: "" })],
  ])("a cache passes that %s", async (_, server, content, more) => {
    const proxy = await cache(withHeaders(more));
    const { result, total } = await proxy.run(
      site([content], { server, robot: 'cookies = ["_ga={visitor}"];' }),
    );
    expect([result.verdict, total.errors, total.hits]).toEqual(["passed", {}, proxy.log.hits]);
    expect(total.hits).toBeGreaterThan(10);
  });

  test("a right cache gets the offered hits of pages, statuses and links, twice in a row", async () => {
    const proxy = await cache();
    const contents = [
      'path = "/a/{id}.css";',
      'path = "/"; vary = ["Accept-Language"]; may_contain = [c0]; embedded_obj_cnt = 1;',
      'path = "/old/{id}"; status = 301;',
      'path = "/gone"; status = 410; max_age = 1hour;',
      'path = "/broken/{id}"; status = 500;',
    ];
    const text = site(contents, { server: HOSTS, robot: "embed_recur = 100%; req_rate = 4/sec;" });
    for (let round = 0; round < 2; round++) {
      proxy.log.hits = 0;
      const { result, total } = await proxy.run(text);
      expect([result.verdict, total.errors, total.violations, total.hits]).toEqual([
        "passed",
        {},
        {},
        proxy.log.hits,
      ]);
      expect(total.hitRatio).toBe(total.offeredHitRatio);
      expect(total.contents.map(({ hits }) => hits > 0)).toEqual([true, true, true, true, false]);
    }
    const fixed = proxy.stored.filter(({ key }) => /example\/(gone)?$/.test(key));
    expect(Math.max(...fixed.map(({ until }) => until))).toBeLessThan(Date.now() + 13_000);
    expect(proxy.stored.find(({ reply }) => reply.statusCode === 301).reply.headers.location).toMatch(
      /^\/old\/\d+\?moved$/,
    );
  });

  test.each([
    ["whole URL", (_, url) => url === "/"],
    ["host and path", (host, url) => host === "shop.example" && noQuery(url) === "/"],
  ])(
    "a rule on the %s that would keep the home page for ever is found before it has a copy",
    async (_, keeps) => {
      const proxy = await cache({ keeps });
      const { stderr } = await proxy.run(site(['path = "/";', 'path = "/about";'], { server: HOSTS }));
      expect(stderr).toContain('your real URLs, such as "/", because');
      expect(proxy.stored.filter(({ key }) => key.endsWith(".example/"))).toEqual([]);
    },
  );

  test("a cache that hides X-Made is not said to drop the Expires of the run's last copies", async () => {
    const { total } = await (await cache({ outward: bare })).run(site(['path = "/"; max_age = 6sec;']));
    expect([total.hits > 10, total.violations]).toEqual([true, {}]);
  });

  test("an earlier run's page is never held against the cache, even if that run had another workload", async () => {
    const proxy = await cache();
    await proxy.run(
      site(['path = "/"; size = 2MB;'], { phases: "Phase p = { goal.xactions = 1; }; schedule(p);" }),
      "--keep-copies",
    );
    const again = site(['path = "/"; vary = ["Accept-Language"];'], {
      phases: "Phase p = { goal.xactions = 2; }; schedule(p);",
    });
    const [cold, warm] = [await proxy.run(again), await proxy.run(again, "--keep-copies")];
    expect([cold.result.verdict, cold.total.errors]).toEqual(["invalid", {}]);
    expect([warm.result.verdict, warm.result.warningCodes]).toEqual(["passed", ["earlier-copies"]]);
  });

  test("purges, crowds and redirects reach templated paths, and a range is kept after a redirect", async () => {
    const proxy = await cache();
    const phases = `Change edit = { contents = [c0, c1]; purge = "url"; }; Crowd rush = { content = c1; clients = 3; objects = 1; };
      Phase fill = { goal.duration = 5sec; }; Phase p = { goal.duration = 5sec; changes = [edit]; crowds = [rush]; };
      schedule(fill, p);`;
    const { result, total } = await proxy.run(
      site(['path = "/i?id={id}";', 'path = "/";'], { server: HOSTS, phases }),
    );
    expect([result.verdict, total.errors, total.violations]).toEqual(["passed", {}, {}]);
    expect(total.incidents).toMatchObject({ purge: { survivors: 0 }, crowds: { requests: 3, failures: 0 } });
    expect(proxy.log.requests.filter(({ method }) => method === "PURGE").length).toBeGreaterThan(4);

    const ranges = `req_types = ["Range"]; ranges = [end];`;
    const redirected = site(['path = "/i?id={id}";'], {
      server: 'rep_types = ["302 Found"];',
      robot: ranges,
    });
    const moved = await proxy.run(`SingleRange end = { suffix_length_absolute = 9Byte; }; ${redirected}`);
    expect([moved.total.errors, proxy.log.requests.at(-1).url]).toEqual([
      {},
      expect.stringMatching(/\d&moved$/),
    ]);
    expect(proxy.log.requests.at(-1).headers.range).toBe("bytes=-9");
  });

  test("the names of an AddrMap are sent under --origin", async () => {
    const proxy = await cache();
    const mapped = site([""], { phases: "Phase p = { goal.xactions = 3; }; schedule(p); use(m);" })
      .replace("Robot r", "AddrMap m = { names = ['a.test:80']; addresses = s.addresses; }; Robot r")
      .replace("origins = s.addresses", "origins = m.names");
    await proxy.run(mapped);
    expect(proxy.log.requests.map(({ headers }) => headers.host)).toEqual(["a.test", "a.test", "a.test"]);
  });

  test.each(["--proxy", "--reverse"])(
    "a proxy that connects to what it is asked for gets no name, with %s",
    async (flag) => {
      const named = [];
      const server = createServer((request, response) => {
        const { url, headers } = request;
        named.push(new URL(url, `http://${headers.host}`).hostname, headers.host.split(":")[0]);
        if (!headers.host.startsWith("127.0.0.1:")) return response.writeHead(502).end();
        httpRequest(new URL(url, `http://${headers.host}`), { headers }, (reply) =>
          reply.pipe(response.writeHead(reply.statusCode, reply.headers)),
        )
          .on("error", () => response.writeHead(502).end())
          .end();
      });
      const port = await freePort();
      await new Promise((ready) => server.listen(port, "127.0.0.1", ready));
      const { result } = await run(site(['path = "/";', VARIED], { server: HOSTS }), [
        flag,
        `127.0.0.1:${port}`,
        "--workers",
        "2",
      ]);
      expect([result.verdict, result.total.errors, [...new Set(named)]]).toEqual([
        "passed",
        {},
        ["127.0.0.1"],
      ]);
      expect(result.warningCodes).toContain("hosts-in-paths");
    },
  );
});
