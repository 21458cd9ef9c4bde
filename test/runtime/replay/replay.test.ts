import { readFileSync } from "node:fs";
import { describe, expect, test } from "vitest";
import { LogDealer } from "../../../src/runtime/coordinator/log-dealer.js";
import { freePort, polyrun, scratch } from "../../support/cli.js";
import { findTool } from "../../support/tools.js";
import { inNewWorld, useVirtualTime } from "../../support/virtual-time.js";
import { writeNginxLog } from "./nginx-log.js";
import { replay, startProxy, table } from "./rig.js";

test.skipIf(!findTool("nginx"))(
  "a real nginx's log counts the same in a simulation, in two shards and by hand",
  async () => {
    const path = await writeNginxLog(scratch(), await freePort(), { lines: 600, files: 60, writes: false });
    const log = readFileSync(path, "utf8");
    const gets = [...log.matchAll(/"GET (\S+) \S+" (\d+) (\d+) .* (\S+)$/gm)];
    const stored = gets.filter(([, , status]) => status !== "404").map(([, url, , , host]) => host + url);
    const expected = { requests: 600, gets: gets.length, hits: stored.length - new Set(stored).size };
    const sizes = new Map();
    for (const [, url, status, sent, host] of gets)
      if (status !== "304") sizes.set(host + url, Math.max(sizes.get(host + url) ?? 0, Number(sent)));
    const logged = [...log.matchAll(/" \d+ (\d+) "/g)].reduce((sum, [, sent]) => sum + Number(sent), 0);
    // A 304 is played whole, and 13 KB is assumed where no line has a size.
    const bytes = gets
      .filter(([, , status]) => status === "304")
      .reduce((sum, [, url, , , host]) => sum + (sizes.get(host + url) ?? 13 * 1024), logged);
    await inNewWorld({}, async () => {
      const simulated = JSON.parse(
        (await polyrun(["simulate", "--trace", path, "--json"])).stdout,
      ).results.at(-1);
      expect(simulated).toMatchObject(expected);

      const [master, origin] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
      const flags = ["--rate", 400, "--master", master, "--origin", origin];
      const [{ result }] = await Promise.all([
        replay(log, [...flags, "--shard", "0/2"]),
        polyrun(["run", "--trace", "-", ...flags, "--shard", "1/2"]),
      ]);
      expect(result.run.workers).toBe(2);
      expect(result.total).toMatchObject({ ...expected, replies: 600, bytes });
    });
  },
);

const WRITES = table([
  ...["a", "b", "c", "d", "e"].map((name) => [
    0,
    "GET",
    `/${name}`,
    name === "a" ? 304 : 200,
    name === "a" ? 0 : 1000,
  ]),
  [0.5001, "POST", "/a", 200, 7],
  [0.5002, "POST", "/b", 405, 7],
  [0.5003, "PURGE", "/c", 200, 7],
  [0.5004, "OPTIONS", "/d", 200, 0],
  [0.5005, "DELETE", "/e", 204, 0],
  [1.0001, "GET", "/a", 200, 5000],
  ...["b", "c", "e"].map((name) => [1.0002, "GET", `/${name}`, 200, 1000]),
  [1.0003, "GET", "/d", 206, 300],
]);

describe("a replay", () => {
  useVirtualTime();

  test.each([[[]], [["--keep-urls", "--send-writes"]]])(
    "only the writes that succeeded invalidate, with %j",
    async (flags) => {
      const { result } = await replay(WRITES, [...flags, "--origin", `127.0.0.1:${await freePort()}`]);
      // The hits are /b and the range of /d. The first /a has the size that its later line shows.
      expect(result.total).toMatchObject({ replies: 15, gets: 10, hits: 2, offeredHitRatio: 0.2 });
      expect(result.total.byteHitRatio).toBeCloseTo(1300 / 17_300, 10);
      // Each hit is a copy of its own URL.
      expect(result.warnings.join()).not.toMatch(/another host|other campaign/);
      // The reference cache answers the PURGE itself.
      expect(result.total.origin.requests).toBe(12);
    },
  );

  test("methods are kept, and a cache that refuses PURGE has no error and stays under the ceiling", async () => {
    const origin = await freePort();
    const proxy = await startProxy(origin, {
      keyOf: ({ url }) => url,
      intercept: ({ method }, response) => method === "PURGE" && response.writeHead(405).end(),
    });
    const { result, stderr } = await replay(WRITES, [
      "--reverse",
      proxy.at,
      "--origin",
      `127.0.0.1:${origin}`,
    ]);
    expect(stderr).toMatch(/standard input is read as .*15 requests[^]*Add --keep-urls/);
    expect(result.total).toMatchObject({ replies: 15, hits: 5, offeredHitRatio: 0.5 });
    const others = proxy.seen.filter(({ method }) => method !== "GET");
    expect(others.map(({ method }) => method).sort()).toEqual(["DELETE", "OPTIONS", "POST", "POST", "PURGE"]);
    expect(proxy.seen.flatMap(({ range }) => range ?? [])).toEqual(["bytes=0-299"]);
  });

  test("several logs are merged and spread, and a plan's digest follows each of them", async () => {
    const rows = (name) =>
      Array.from({ length: 20 }, (_, at) => `${1_700_000_000 + Math.floor(at / 10)}|/${name}${at}|9\n`);
    const cwd = scratch({ one: rows("a").join(""), two: rows("b").join("") });
    const flags = ["--trace", "one", "--trace", "two", "--columns", "time=1,url=2,size=3", "--speedup", 2];
    const origin = await freePort();
    const { stdout } = await polyrun(
      ["run", ...flags, "--direct", "--origin", `127.0.0.1:${origin}`, "--out", "out", "--json"],
      { cwd },
    );
    const { total } = JSON.parse(stdout);
    expect(total).toMatchObject({ replies: 40, bytes: 360 });
    // Unspread, the last request would leave after 0.5 s.
    expect(total.seconds).toBeCloseTo(0.975, 2);
  });
});

test("a log is dealt by object and in order, and an idle worker does not make it be read far ahead", () => {
  let read = 0;
  function* batches() {
    // The second half is all for one object.
    while (read < 400_000)
      yield Array.from({ length: 1000 }, () => ({ time: read++, number: read > 200_000 ? 0 : read % 50 }));
  }
  const got = [[], [], []];
  const ended = new Set();
  const dealer = new LogDealer(batches(), 3, true, (worker, requests, isLast) => {
    got[worker].push(...requests);
    if (isLast) ended.add(worker);
  });
  dealer.begin();
  for (let played = 0; played <= 400_000; played += 2000) {
    expect(read - played).toBeLessThan(150_000);
    for (const worker of got.keys())
      if (!ended.has(worker) && !(got[worker].at(-20_000)?.time > played)) dealer.ask(worker);
  }
  expect(ended.size).toBe(3);
  expect(got.flat().length).toBe(400_000);
  expect(got.reduce((sum, own) => sum + new Set(own.map(({ number }) => number >> 1)).size, 0)).toBe(25);
  for (const own of got) {
    let position = -1;
    expect(own.every(({ time, skipped = 0 }) => time === (position += skipped + 1))).toBe(true);
  }
});
