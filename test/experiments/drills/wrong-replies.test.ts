// key, variants and privacy, against a small cache whose rules each test chooses.
import { describe, expect, test } from "vitest";
import { caseChange, changedUrl } from "../../../src/model/requests/url-changes.js";
import { freePort, polyrun, scratch } from "../../support/cli.js";
import { faultyProxy } from "../../support/faulty-proxy.js";
import { useVirtualTime } from "../../support/virtual-time.js";

const RIGHT = {
  refuses: () => false,
  /** What the origin is sent. */
  url: (url) => url,
  headers: (headers) =>
    Object.fromEntries(Object.entries(headers).filter(([name]) => name !== "x-forwarded-host")),
  key: (url, { headers }) => headers.host + url,
  vary: (names) => names,
  looksUp: ({ method, headers }) => method === "GET" && !headers.authorization && !headers.range,
  stores: ({ method, headers }, reply) =>
    method === "GET" &&
    !headers.authorization &&
    reply.status === 200 &&
    /max-age=\d\d/.test(reply.headers["cache-control"]) &&
    !reply.headers["set-cookie"],
};

function cacheWith(changes) {
  const rules = { ...RIGHT, ...changes };
  const copies = new Map();
  return faultyProxy(async ({ request, fetch, send }) => {
    if (rules.refuses(request)) return send({ status: 405, headers: {}, body: Buffer.alloc(0) });
    const url = rules.url(new URL(request.url, "http://a").href.replace(/^http:\/\/[^/]*/, ""));
    const headers = rules.headers(request.headers);
    const key = rules.key(url, request);
    const fits = ({ reply, asked }) =>
      rules
        .vary(reply.headers.vary?.toLowerCase().split(", ") ?? [])
        .every((name) => asked[name] === headers[name]);
    const copy = rules.looksUp(request) && copies.get(key)?.find(fits);
    if (copy) return send(copy.reply);
    const reply = await fetch({ url: `http://${origin}${url}`, headers });
    if (rules.stores(request, reply))
      copies.set(key, [{ reply, asked: headers }, ...(copies.get(key) ?? [])]);
    send(reply);
  });
}

let origin;

/** The outcome, and the causes of the findings that are not only noted. */
async function drill(name, changes, ...flags) {
  origin = `127.0.0.1:${await freePort()}`;
  const target = ["--reverse", (await cacheWith(changes)).address, "--origin", origin];
  const { stdout } = await polyrun(["drill", name, ...target, "--peak", "1", "--json", ...flags], {
    cwd: scratch(),
  });
  const [{ outcome, findings }] = JSON.parse(stdout).drills;
  const causes = (isNoted) =>
    findings.filter((one) => (one.outcome === "noted") === isNoted).map(({ cause }) => cause);
  for (const { commands } of findings.filter((one) => one.outcome !== "noted"))
    expect(commands.filter((line) => line.startsWith("curl"))).toHaveLength(2);
  return { outcome, faults: causes(false), noted: causes(true), findings };
}

describe("the drills of wrong replies", () => {
  useVirtualTime();

  test("key names each part that the key leaves out, and the path", async () => {
    const { outcome, faults, noted, findings } = await drill(
      "key",
      {
        key: (url) => url.replace(/colour=\w+/, "").toLowerCase(),
        headers: (headers) => headers,
        looksUp: () => true,
      },
      ...["--path", "/shoes/{id}?colour=red"],
    );
    expect([outcome, faults, noted]).toEqual([
      "broken",
      [
        "key-without-parameter",
        "key-without-case",
        "key-without-host",
        "key-without-method",
        "unkeyed-forwarded-host",
      ],
      ["unkeyed-header", "key-without-scheme"],
    ]);
    expect(findings[0]).toMatchObject({
      paths: ["/shoes/{id}?colour=red"],
      commands: [expect.stringContaining("colour=77"), expect.stringContaining("colour=red")],
    });
  });

  test("key tells a query that the key lacks from one that the origin never sees", async () => {
    const bare = (url) => url.split("?")[0];
    expect((await drill("key", { key: (url, { headers }) => headers.host + bare(url) })).faults).toEqual([
      "key-without-query",
    ]);
    expect((await drill("key", { url: bare })).faults).toEqual(["query-dropped"]);
  });

  test("variants names each header and each partial reply", async () => {
    const { faults } = await drill("variants", { vary: () => [], looksUp: () => true, stores: () => true });
    expect(faults).toEqual([
      ...["language", "origin", "accept", "cookie", "encoding", "brotli"].map((name) => `vary-${name}`),
      ...["stored-head", "stored-range", "stored-304", "stored-post", "post-as-page"],
    ]);
  });

  test("privacy finds what is stored in a bypass, under a static path, and with a cookie", async () => {
    const isStatic = ({ url }) => /account.*\.jpg$/.test(url);
    const { faults } = await drill("privacy", {
      vary: () => [],
      looksUp: (request) => isStatic(request) || !(request.headers.cookie ?? request.headers.authorization),
      stores: (request, { headers }) =>
        isStatic(request) || !/private|max-age=\d$/.test(headers["cache-control"]),
    });
    expect(faults).toEqual([
      "stored-in-bypass",
      "stored-in-bypass-authorization",
      "static-looking-path",
      "no-caching-headers",
      "shared-set-cookie",
    ]);
  });

  test.each([
    [/no-cache|no-store/, "private-ignored"],
    [/no-cache|private/, "no-store-ignored"],
  ])("privacy is broken where a config looks only for %s", async (words, cause) => {
    const stores = ({ headers: asked }, { headers }) =>
      !asked.authorization &&
      !headers["set-cookie"] &&
      !words.test(headers["cache-control"] ?? "no-cache") &&
      !/max-age=\d$/.test(headers["cache-control"]);
    expect(await drill("privacy", { stores })).toMatchObject({ outcome: "broken", faults: [cause] });
  });

  test("slow-client does not blame the slow client where every large file fails", async () => {
    const cache = await faultyProxy(async ({ request: { url }, fetch, send }) => {
      const reply = await fetch();
      send(reply.body.length > 2 ** 20 ? { status: 503, headers: {}, body: Buffer.from(url) } : reply);
    });
    const flags = ["--proxy", cache.address, "--origin", await freePort(), "--peak", "1", "--json"];
    const { stdout } = await polyrun(["drill", "slow-client", ...flags], { cwd: scratch() });
    const [{ outcome, reasons }] = JSON.parse(stdout).drills;
    expect([outcome, reasons]).toEqual(["skipped", [expect.stringMatching(/^Even with no slow client, \d/)]]);
  });

  test("privacy holds on the reference cache", async () => {
    const { code, stdout } = await polyrun(["drill", "privacy", "--peak", "1"], { cwd: scratch() });
    expect([code, stdout]).toEqual([0, expect.stringMatching(/^privacy +held/m)]);
  });

  test("privacy holds where a page with no caching headers is stored, but always revalidated", async () => {
    const copies = new Map();
    const cache = await faultyProxy(async ({ request: { url, headers }, fetch, send }) => {
      const copy = copies.get(url);
      const reply = await fetch({
        headers: { ...headers, ...(copy && { "if-modified-since": copy.headers.date }) },
      });
      if (reply.status === 200 && !reply.headers["cache-control"]) copies.set(url, reply);
      send(reply.status === 304 ? copy : reply);
    });
    const flags = ["--proxy", cache.address, "--origin", await freePort(), "--peak", "1"];
    const { code } = await polyrun(["drill", "privacy", ...flags], { cwd: scratch() });
    expect([code, copies.size]).toEqual([0, 5]);
  });

  test.each([
    ["key", ["parameter-dropped", "case-dropped", "refused", "refused"]],
    ["variants", ["language-dropped", "refused", "refused"]],
  ])("%s only notes what an owner has chosen", async (name, noted) => {
    const rules = {
      refuses: ({ method, headers }) => method !== "GET" || headers.host.endsWith(".invalid"),
      url: (url) => url.toLowerCase().replace(/[?&]lang=\w+/, ""),
      headers: ({ host, "x-xact": id }) => ({
        host,
        "x-xact": id,
        "accept-language": "de",
        "x-forwarded-proto": "https",
      }),
    };
    expect(await drill(name, rules)).toMatchObject({ outcome: "held", faults: [], noted });
  });
});

test.each([
  ["/a/{id}", "page=2", "/a/{id}?page=2"],
  ["/a?q={id}&page=1", "q=b&page=2", "/a?q={id}&page=2"],
  ["/a?q={id}&x=1&y", "*=7", "/a?q={id}&x=7&y=7"],
  ["/a/{id}", "*=7", "/a/{id}"],
  ["/site-{id}.css?v=1", "case", "/sitE-{id}.css?v=1"],
  ["/item?id={id}", "case", "/iteM?id={id}"],
])("%s with the change %s is %s", (url, change, changed) => {
  const filled = (text) => text.replace("{id}", "9".repeat(24));
  expect(changedUrl(filled(url), change)).toBe(filled(changed));
});

test("a folder that a cache adds is no change of case", () => {
  const seen = ["/x/docs", "/x/docS", "/x/other"].map((path) => caseChange("/docs", path));
  expect([...seen, caseChange("/docS", "/x/docs")]).toEqual([null, "raised", null, "lowered"]);
});
