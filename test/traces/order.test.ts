import { readdirSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { expect, test, vi } from "vitest";
import { openLog } from "../../src/traces/open-log.js";
import { scratch } from "../support/cli.js";
import { read, readFiles } from "./read.js";

const csv = (rows) => `time,url,size\n${rows.map(([time, name]) => `${time},/${name},1\n`).join("")}`;
const played = ({ entries }) => entries.map(({ time, path }) => [time, path.slice(1)]);

test("requests that share a timestamp are spread over its unit, across rotated files", async () => {
  const files = [
    csv([
      [8, "d"],
      [9, "e"],
    ]),
    csv([
      [7, "a"],
      [7, "b"],
      [8, "c"],
    ]),
  ];
  expect(played(await readFiles(files))).toEqual([
    [7, "a"],
    [7.5, "b"],
    [8, "c"],
    [8.5, "d"],
    [9, "e"],
  ]);
  const minutes = await read(
    csv([
      [60, "a"],
      [60, "b"],
      [120, "c"],
      [180, "d"],
    ]),
  );
  expect(played(minutes).map(([time]) => time)).toEqual([60, 90, 120, 180]);
});

test("more requests may share a timestamp than memory holds at once", async () => {
  const counts = [3, 80_000, 2045, 70_000];
  const rows = counts.flatMap((count, second) => Array(count).fill([second, "a"]));
  const log = await openLog([join(scratch({ log: csv(rows) }), "log")], { urls: false });
  const times = [...log.batches()].flatMap((batch) =>
    Array.from({ length: batch.length }, (_, at) => batch.timeAt(at)),
  );
  log.close();
  const expected = counts.flatMap((count, second) =>
    Array.from({ length: count }, (_, at) => second + at / count),
  );
  expect([times.length, times.findIndex((time, at) => time !== expected[at])]).toEqual([rows.length, -1]);
});

test("a newest-first log is played from its end", async () => {
  const log = await read(
    csv([
      [3, "d"],
      [2, "c"],
      [2, "b"],
      [1, "a"],
    ]),
  );
  expect(played(log)).toEqual([
    [1, "a"],
    [2, "b"],
    [2.5, "c"],
    [3, "d"],
  ]);
});

test("files of any order merge as a plain sort would", async () => {
  const files = fc.array(fc.array(fc.nat(50_000), { minLength: 1, maxLength: 40 }), {
    minLength: 1,
    maxLength: 4,
  });
  const property = fc.asyncProperty(files, async (lists) => {
    const rows = lists.map((list, file) =>
      list.map((tick, at) => [tick + file / 8 + at / 1024 + 2 ** -12, `${file}-${at}`]),
    );
    expect(played(await readFiles(rows.map(csv)))).toEqual(rows.flat().sort(([one], [other]) => one - other));
  });
  await fc.assert(property, { seed: 1, numRuns: 25 });
});

test("long concatenated logs are merged, can be read twice, and leave no file", async () => {
  const server = (name) => Array.from({ length: 70_000 }, (_, at) => [Math.floor(at / 5000), `${name}${at}`]);
  const folder = scratch({ log: gzipSync(csv(server("a")) + csv(server("b")), { level: 1 }) });
  vi.stubEnv("TMPDIR", folder);
  const log = await openLog([join(folder, "log")]).finally(() => vi.unstubAllEnvs());
  expect(readdirSync(folder)).toEqual(["log"]);
  const entries = [...log.batches()].flatMap((batch) => batch.entries());
  const keys = [...log.batches({ urls: false })].flatMap((batch) => batch.entries().map(({ key }) => key));
  log.close();
  const pathAt = (at) => `/${at % 10_000 < 5000 ? "a" : "b"}${Math.floor(at / 10_000) * 5000 + (at % 5000)}`;
  const isWrong = ({ time, path, key }, at) =>
    Math.abs(time - at / 10_000) > 1e-9 || path !== pathAt(at) || key !== keys[at];
  expect([new Set(keys).size, entries.findIndex(isWrong)]).toEqual([140_000, -1]);
}, 30_000);

test("lists of URLs follow each other, and do not mix with timed logs", async () => {
  expect(played(await readFiles(["/b\n/a", "", "/c"]))).toEqual([
    [null, "b"],
    [null, "a"],
    [null, "c"],
  ]);
  await expect(readFiles(["/a", csv([[1, "a"]])])).rejects.toThrow("has no times, so it cannot be merged");
});

test("zstd is unpacked, in any number of frames", async () => {
  // A frame with one uncompressed block, as RFC 8878 lays it out.
  const frame = (text) =>
    Buffer.from([0x28, 0xb5, 0x2f, 0xfd, 0, 0, (text.length << 3) | 1, 0, 0, ...Buffer.from(text)]);
  const packed = Buffer.concat([frame("/first\n/sec"), frame("ond\n/third\n")]);
  expect((await read(packed)).entries.map(({ url }) => url)).toEqual(["/first", "/second", "/third"]);
  await expect(read(packed.subarray(0, -3))).rejects.toThrow("its zstd data ends early");
});
