import { describe, expect, test, vi } from "vitest";
import { useVirtualTime } from "../../support/virtual-time.js";
import { rig } from "./rig.js";

useVirtualTime();

const NOW = 1_700_000_000;
const at = (offset) => new Date((NOW + offset) * 1000).toUTCString();
const MINUTE = { "Cache-Control": "max-age=60" };

describe("freshness", () => {
  test.each([
    [MINUTE, 60],
    [{ "Cache-Control": 'Max-Age="60", s-maxage=10' }, 10],
    [{ ...MINUTE, Age: "45" }, 15],
    [{ ...MINUTE, Expires: at(5), Pragma: "no-cache" }, 60],
    [{ ...MINUTE, Date: at(-31) }, 30],
    [{ Expires: at(30) }, 30],
    [{ Expires: at(1030), Date: at(1000) }, 30],
    [{ "Last-Modified": at(-1000) }, 100],
    [{ "Last-Modified": at(-1e8) }, 86_400],
    [{ "Cache-Control": "public" }, 120],
    [{ "Cache-Control": "public,max-age=9", "Set-Cookie": "a=1" }, 9],
    [{ "Cache-Control": "max-age=9,stale-while-revalidate=60,must-revalidate" }, 9],
    [{ "Cache-Control": "max-age=9,stale-while-revalidate=60,proxy-revalidate" }, 9],
    [{ "Cache-Control": "s-maxage=9,stale-while-revalidate=60" }, 9],
    [{ "Cache-Control": 'note="a \\", max-age=99, b", max-age=9' }, 9],
    [{ ...MINUTE, Age: "45, 0" }, 15],
    [{ ...MINUTE, Age: ["45", "0"] }, 15],
    [{ ...MINUTE, Age: ["0", "45"] }, 60],
    [{ ...MINUTE, Age: "-45" }, 60],
    [{ ...MINUTE, Age: "old" }, 60],
    [{ ...MINUTE, Date: "Tue, 14 Nov 2023 20:00:00 UTC" }, 60],
    [{ Expires: "Tuesday, 14-Nov-23 22:13:50 GMT" }, 30],
    [{ Expires: "Tue Nov 14 22:13:50 2023" }, 30],
    [{ Expires: "Fri Dec  1 22:13:20 2023" }, 17 * 86_400],
    [{ Expires: "TUE, 14 NOV 2023 22:13:50 gmt" }, 30],
  ])("%j lasts %d s", async (headers, seconds) => {
    const { xact, clock } = await rig(headers);
    await xact();
    clock.now += seconds - 0.01;
    expect(await xact()).toBe(1);
    clock.now += 0.02;
    expect(await xact()).toBe(2);
  });

  test.each([
    [{ "Cache-Control": "private,max-age=60" }, {}],
    [{ "Cache-Control": ["max-age=60", "no-store"] }, {}],
    [{ "Cache-Control": "no-cache,max-age=60" }, {}],
    [{ "Cache-Control": "max-age=soon" }, {}],
    [{ Pragma: "no-cache", Expires: at(60) }, {}],
    [{ Expires: "3000" }, {}],
    ...[
      "Mon, 04 Mar 2041 05:06:07 UTC",
      "Mon, 04 Mar 2041 05:06:07 +0000",
      "Mon, 04 Mar 41 05:06:07 GMT",
      "Mon 04 Mar 2041 05:06:07 GMT",
      "Mon, 04  Mar 2041 05:06:07 GMT",
      "Mon, 04-Mar-2041 05:06:07 GMT",
      "Mon, 04 Mar 2041 5:06:07 GMT",
      "Mon, 04 Mar 2041 24:06:07 GMT",
      "Sat, 30 Feb 2041 05:06:07 GMT",
      "2041-03-04T05:06:07Z",
      [at(60), at(61)],
    ].map((Expires) => [{ Expires, "Cache-Control": "public" }, {}]),
    [{ ...MINUTE, Age: "7200, 0" }, {}],
    [{ ...MINUTE, Age: "99999999999" }, {}],
    [{ Pragma: "max-age=60" }, {}],
    [{}, {}],
    [{ ...MINUTE, Vary: "*" }, {}],
    [{ ...MINUTE, "Set-Cookie": "a=1" }, {}],
    [MINUTE, { Authorization: "Basic eDp5" }],
    [MINUTE, { "Cache-Control": "no-store" }],
    [MINUTE, { Range: "bytes=1-2" }],
  ])("%j in reply to %j is not stored", async (reply, request) => {
    const { xact, cache } = await rig(reply);
    await xact(request);
    expect(cache.held.objects).toBe(0);
    expect(await xact()).toBe(2);
  });

  test("a range from the first byte is cut from the whole object, which is fetched once", async () => {
    const ranges = [];
    const { get } = await rig((request, response) => {
      ranges.push(request.headers.range);
      response.writeHead(200, { ...MINUTE, "Content-Length": 6 }).end("abcdef");
    });
    for (const [last, body] of [
      [1, "ab"],
      [3, "abcd"],
      [99, "abcdef"],
    ]) {
      const headers = { "content-range": `bytes 0-${body.length - 1}/6` };
      expect(await get({ Range: `bytes=0-${last}` })).toMatchObject({ status: 206, body, headers });
    }
    expect(ranges).toEqual([undefined]);
  });

  test.each([
    { "Cache-Control": "no-cache" },
    { Pragma: "no-cache" },
    { "Cache-Control": "max-age=0" },
    { "Cache-Control": "min-fresh=61" },
  ])("a request with %j goes to the origin, and its reply is kept", async (request) => {
    const { xact } = await rig(MINUTE);
    expect([await xact(), await xact(request), await xact()]).toEqual([1, 2, 2]);
  });

  test("a hit has the origin's headers unchanged, and its age", async () => {
    const { get, clock } = await rig({ ...MINUTE, "x-ODD": ["1", "2"], Connection: "x-hop", "X-Hop": "1" });
    await get();
    clock.now += 7;
    const { rawHeaders, headers, body } = await get();
    expect(rawHeaders.join("|")).toContain(`Date|${at(0)}|X-Xact|1|Cache-Control|max-age=60|x-ODD|1|x-ODD|2`);
    expect([headers.age, headers["x-hop"], body]).toEqual(["7", undefined, "body"]);
  });
});

describe("validation", () => {
  const validating = (validator, condition, control = "max-age=60") =>
    rig((request, response) => {
      const unchanged = request.headers[condition] === Object.values(validator)[0];
      if (unchanged) response.writeHead(304, { "Cache-Control": "max-age=500" }).end();
      else response.writeHead(200, { "Cache-Control": control, "X-Kept": "yes", ...validator }).end("body");
    });

  test.each([
    [{ ETag: '"v1"' }, "if-none-match"],
    [{ "Last-Modified": at(-5) }, "if-modified-since"],
  ])("a stale reply with %j is revalidated, and takes the 304's headers", async (validator, condition) => {
    const { get, xact, clock, cache } = await validating(validator, condition);
    await get();
    clock.now += 61;
    const headers = { "x-xact": "2", "x-kept": "yes", "cache-control": "max-age=500", age: "0" };
    expect(await get({ "If-None-Match": '"other"' })).toMatchObject({ status: 200, body: "body", headers });
    clock.now += 499;
    expect(await xact()).toBe(2);
    expect(cache.counts).toMatchObject({ misses: 1, revalidated: 1, hits: 1 });
  });

  test("stale-while-revalidate answers at once, inside its window only", async () => {
    const control = "max-age=60,stale-while-revalidate=30";
    const { xact, clock, seen } = await validating({ ETag: '"v1"' }, "if-none-match", control);
    await xact();
    await xact({}, { path: "/b" });
    clock.now += 89;
    expect(await xact()).toBe(1);
    await vi.waitFor(async () => expect(await xact()).toBe(3));
    expect(seen).toHaveLength(3);
    clock.now += 2;
    expect(await xact({}, { path: "/b" })).toBe(4);
  });

  test.each([
    [{ "If-None-Match": '"x", W/"v1"' }, 304],
    [{ "If-None-Match": '"x"', "If-Modified-Since": at(0) }, 200],
    [{ "If-Modified-Since": at(-5) }, 304],
    [{ "If-Modified-Since": at(-6) }, 200],
  ])("a client's %j gets %d from the store", async (request, status) => {
    const { get } = await rig({ ...MINUTE, ETag: '"v1"', "Last-Modified": at(-5) });
    await get();
    expect(await get(request)).toMatchObject({ status, headers: { "x-xact": "1", etag: '"v1"' } });
  });

  test("HEAD is answered from a stored GET, and never stored itself", async () => {
    const { get, xact } = await rig(MINUTE);
    await get({}, { method: "HEAD" });
    expect(await xact()).toBe(2);
    const headers = { "x-xact": "2", "content-length": "4" };
    expect(await get({}, { method: "HEAD" })).toMatchObject({ body: "", headers });
  });

  test.each(["POST", "PUT"])("each variant is kept apart, and %s removes them all", async (method) => {
    const { xact } = await rig({ ...MINUTE, Vary: "Accept-Encoding" });
    const both = async () => [await xact({ "Accept-Encoding": "gzip" }), await xact()];
    expect([await both(), await both()].flat()).toEqual([1, 2, 1, 2]);
    await xact({}, { method, body: "new" });
    expect(await both()).toEqual([4, 5]);
  });

  test("of replies that vary by different headers, the latest that fits is used", async () => {
    const { xact } = await rig((_, response, number) =>
      response.writeHead(200, { ...MINUTE, Vary: number === 2 ? "X-B" : "X-A" }).end("body"),
    );
    const asked = [];
    for (const [a, b] of ["11", "22", "33", "12", "32"]) asked.push(await xact({ "X-A": a, "X-B": b }));
    expect(asked).toEqual([1, 2, 3, 2, 3]);
  });
});

describe("collapsing", () => {
  /** Five requests at once; the first is held until the other four have reached the cache. */
  async function crowd(first, options) {
    let release;
    const held = new Promise((resolve) => (release = resolve));
    const parts = await rig((_, response, number) => {
      if (number === 1) held.then(() => first(response));
      else response.writeHead(200, MINUTE).end("body");
    }, options);
    let arrived = 0;
    parts.cache.server.on("request", () => arrived++);
    const leaving = new AbortController();
    const leader = parts.get({}, { signal: leaving.signal }).catch(() => "left");
    await vi.waitFor(() => expect(parts.seen).toHaveLength(1), { interval: 2 });
    const others = Promise.all([1, 2, 3, 4].map(() => parts.get()));
    await vi.waitFor(() => expect(arrived).toBe(5), { interval: 2 });
    return { ...parts, release, leaving, leader, others };
  }

  test.each([
    ["a cachable reply", (response) => response.writeHead(200, MINUTE).end("body"), 1],
    [
      "a private reply",
      (response) => response.writeHead(200, { "Cache-Control": "private" }).write("mine"),
      5,
    ],
    ["no reply", (response) => response.destroy(), 5],
    ["a cut reply", (response) => response.writeHead(200, MINUTE).write("bo", () => response.destroy()), 5],
    ["a reply over capacity", (response) => response.writeHead(200, MINUTE).write("x".repeat(101)), 5],
  ])("after %s all waiters are served", async (_, first, fetches) => {
    const { release, others, seen } = await crowd(first, { capacity: 100 });
    release();
    expect((await others).map(({ body }) => body)).toEqual(["body", "body", "body", "body"]);
    expect(seen).toHaveLength(fetches);
  });

  test("when the first client leaves, one of the others takes over", async () => {
    const { leaving, others, seen } = await crowd(() => {});
    leaving.abort();
    expect((await others).map(({ headers }) => headers["x-xact"])).toEqual(["2", "2", "2", "2"]);
    expect(seen).toHaveLength(2);
  });

  test("a reply that was under way during a POST is not kept", async () => {
    const { release, others, get } = await crowd((response) => response.writeHead(200, MINUTE).end("old"));
    await get({}, { method: "POST", body: "new" });
    release();
    expect((await others).map(({ body }) => body)).not.toContain("old");
  });

  test("with the policy none, nobody waits", async () => {
    const { others, seen } = await crowd(() => {}, { policy: "none" });
    await others;
    expect(seen).toHaveLength(5);
  });
});

test("the policy decides what stays", async () => {
  const served = async (policy) => {
    const { xact } = await rig(MINUTE, { policy, capacity: 8 });
    const numbers = [];
    for (const name of "abaca") numbers.push(await xact({}, { path: `/${name}` }));
    return numbers;
  };
  expect(await served("lru")).toEqual([1, 2, 1, 3, 1]);
  expect(await served("fifo")).toEqual([1, 2, 1, 3, 4]);
});

test("a cookie goes only to the client that fetched or revalidated the reply", async () => {
  const { get, clock } = await rig((request, response, number) => {
    const headers = { "Cache-Control": "public,max-age=60", ETag: '"a"', "Set-Cookie": `id=${number}` };
    response.writeHead(request.headers["if-none-match"] ? 304 : 200, headers).end("body");
  });
  const cookie = async () => (await get()).headers["set-cookie"]?.join();
  expect([await cookie(), await cookie()]).toEqual(["id=1", undefined]);
  clock.now += 61;
  expect([await cookie(), await cookie()]).toEqual(["id=2", undefined]);
});
