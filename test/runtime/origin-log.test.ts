// The races in which the origin's log decides where a reply came from. Times are microseconds.
import { expect, test } from "vitest";
import { OriginLog } from "../../src/runtime/attribution/origin-log.js";
import { RecordFlag } from "../../src/runtime/attribution/reply-records.js";
import { UNKNOWN } from "../../src/runtime/origin/counts.js";

function sourcesOf(replies, requests) {
  const log = new OriginLog();
  for (const reply of replies) {
    log.add({
      xact: UNKNOWN,
      key: 1,
      status: 200,
      made: 5000,
      clockError: 0,
      sentAt: reply.arrivedAt,
      ...reply,
    });
  }
  const records = requests.map((request, xact) => ({
    ...{ xact, key: 1, contentType: 0, source: "unknown", made: 0, bytes: 10, flags: RecordFlag.Cachable },
    ...{ due: request.sentAt, endAt: request.headAt, freshUntil: 1e9, usableUntil: 1e9, ...request },
  }));
  log.attribute(records);
  return records.map(({ source }) => source);
}

test("two misses that overlap, with no header to tell them apart, are both misses", () => {
  const requests = [
    { sentAt: 1000, headAt: 3000 },
    { sentAt: 2000, headAt: 3100 },
  ];
  expect(sourcesOf([{ arrivedAt: 2500 }, { arrivedAt: 1500 }], requests)).toEqual(["origin", "origin"]);
  expect(sourcesOf([{ arrivedAt: 2500 }], requests)).toEqual(["origin", "cache"]);
});

test("a hit does not take the fetch of a miss that began while it was open", () => {
  const requests = [
    { sentAt: 1000, headAt: 2000, endAt: 3000 },
    { sentAt: 1500, headAt: 9000 },
  ];
  expect(sourcesOf([{ arrivedAt: 2500, sentAt: 8000 }], requests)).toEqual(["cache", "origin"]);
});

test("a quick 304 was waited for, unless the cache is seen to refresh such copies in the background", () => {
  const copy = { source: "cache", made: 4000 };
  const late = [
    { xact: 0, status: 304, arrivedAt: 1200 },
    { ...copy, sentAt: 1000, headAt: 1300 },
  ];
  const early = [
    { xact: 1, key: 2, status: 304, arrivedAt: 2400 },
    { ...copy, key: 2, sentAt: 2000, headAt: 2300 },
  ];
  const slow = [
    { xact: 2, key: 3, status: 304, arrivedAt: 3100, sentAt: 90_000 },
    { ...copy, key: 3, sentAt: 3000, headAt: 91_000 },
  ];
  const of = (...pairs) =>
    sourcesOf(
      pairs.map(([reply]) => reply),
      pairs.map(([, request]) => request),
    );
  expect(of(late)).toEqual(["revalidated"]);
  expect(of(late, early, slow)).toEqual(["cache", "cache", "revalidated"]);
});
