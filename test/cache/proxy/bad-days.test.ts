import { describe, expect, test, vi } from "vitest";
import { useVirtualTime } from "../../support/virtual-time.js";
import { rig } from "./rig.js";

useVirtualTime();

const PURGE = { method: "PURGE" };

/** An origin that answers its first request with `headers`, and the later ones as `fail` says. */
const failing = (control, fail) =>
  rig((request, response, number) =>
    number === 1
      ? response.writeHead(200, { "Cache-Control": control }).end("body")
      : fail(request, response),
  );
const FAILURES = {
  "a 503": (_, response) => response.writeHead(503).end(),
  "a reset": ({ socket }) => socket.resetAndDestroy(),
  "a hang": () => {},
};

describe("stale-if-error", () => {
  test.each(Object.keys(FAILURES))("stands in for %s, for all who wait", async (name) => {
    const { get, clock, cache } = await failing("max-age=10,stale-if-error=60", FAILURES[name]);
    await get();
    clock.now += 69;
    const replies = await Promise.all([get(), get(), get()]);
    expect(replies.map(({ status, body, headers }) => [status, body, headers.age])).toEqual(
      Array(3).fill([200, "body", "69"]),
    );
    expect(cache.counts).toMatchObject({ hits: 3, misses: 1, failed: 0 });
  });

  test("lets a slow fetch finish, and then knows how slow the origin is", async () => {
    const slowly = (_, response) =>
      setTimeout(
        () => response.writeHead(200, { "Cache-Control": "max-age=10,stale-if-error=60" }).end("new"),
        1200,
      );
    const { xact, clock, cache } = await failing("max-age=10,stale-if-error=60", slowly);
    await xact();
    clock.now += 11;
    expect(await xact()).toBe(1);
    await vi.waitFor(() => expect(cache.held.bytes).toBe("new".length));
    clock.now += 11;
    expect(await xact()).toBe(3);
  });

  test.each([
    ["max-age=10,stale-if-error=60", 71, 503],
    ["max-age=10,stale-if-error=60,must-revalidate", 11, 503],
    ["s-maxage=10,stale-if-error=60", 11, 503],
    ["max-age=10", 11, 503],
    ["max-age=10,stale-if-error=60", 11, 404],
  ])("is not used with %s after %d s, for a %d", async (control, seconds, status) => {
    const { get, clock } = await failing(control, (_, response) => response.writeHead(status).end());
    await get();
    clock.now += seconds;
    expect((await get()).status).toBe(status);
  });
});

describe("a purge", () => {
  const tagged = (more = "") =>
    rig(({ url }, response) => {
      const headers = {
        "Cache-Control": `max-age=60${more}`,
        Vary: "X-Kind",
        "Surrogate-Key": `all ${url.slice(1)}`,
      };
      response.writeHead(200, headers).end("body");
    });

  test("of a URL drops its variants and nothing else, and never reaches the origin", async () => {
    const { xact, get } = await tagged();
    const all = async () => [
      await xact({ "X-Kind": "1" }),
      await xact({ "X-Kind": "2" }),
      await xact({}, { path: "/b" }),
    ];
    expect(await all()).toEqual([1, 2, 3]);
    expect((await get({}, PURGE)).status).toBe(200);
    expect(await all()).toEqual([4, 5, 3]);
  });

  test("of a tag drops what has that tag", async () => {
    const { xact, get } = await tagged();
    const both = async () => [await xact(), await xact({}, { path: "/b" })];
    await both();
    await get({ "Surrogate-Key": "b c" }, PURGE);
    expect(await both()).toEqual([1, 3]);
    await get({ "Surrogate-Key": "all" }, { ...PURGE, path: "/" });
    expect(await both()).toEqual([4, 5]);
  });

  test("of a tag follows the tags that a revalidation brought", async () => {
    const { xact, get, seen } = await rig(({ headers }, response) => {
      const isKnown = "if-none-match" in headers;
      const own = { "Cache-Control": "max-age=60", ETag: '"1"', "Surrogate-Key": isKnown ? "new" : "old" };
      response.writeHead(isKnown ? 304 : 200, own).end();
    });
    const askedAfter = async (tag) => {
      await get({ "Surrogate-Key": tag }, PURGE);
      await xact();
      return seen.length;
    };
    await xact();
    await xact({ "Cache-Control": "max-age=0" });
    expect([await askedAfter("old"), await askedAfter("new")]).toEqual([2, 3]);
  });

  test("that is soft leaves a copy to serve while it is revalidated", async () => {
    const { xact, get } = await tagged(",stale-while-revalidate=60");
    await xact();
    await get({ "Fastly-Soft-Purge": "1" }, PURGE);
    expect(await xact()).toBe(1);
    await vi.waitFor(async () => expect(await xact()).toBe(2));
  });

  test.each([{}, { "Surrogate-Key": "news" }])(
    "with %j keeps a fetch under way from being stored",
    async (headers) => {
      const held = [];
      const { xact, get, seen } = await rig((_, response, number) => {
        response.writeHead(200, { "Cache-Control": "max-age=60", "Surrogate-Key": "news" });
        if (number === 1) held.push(response);
        else response.end("new");
      });
      const first = xact();
      await vi.waitFor(() => expect(seen.length).toBe(1));
      await get(headers, PURGE);
      held[0].end("old");
      expect([await first, await xact()]).toEqual([1, 2]);
    },
  );
});
