// A log must read the same with the parsing thread as without it.
import { afterEach, expect, test, vi } from "vitest";
import { Random } from "../../src/support/random.js";
import { SideThread } from "../../src/support/side-thread.js";
import { ReadAhead } from "../../src/traces/ahead/read-ahead.js";
import { LineReader } from "../../src/traces/line-reader.js";
import { openLog } from "../../src/traces/open-log.js";
import { scratch } from "../support/cli.js";
import { readPaths } from "./read.js";

vi.mock("node:os", async (original) => ({ ...(await original()), availableParallelism: () => 2 }));
afterEach(() => vi.restoreAllMocks());

const COUNT = 2400;
/** Long lines make many chunks of few requests. */
const AGENT = `Mozilla/5.0 (${"X11; ".repeat(150)})`;

function madeLog(line, head = "") {
  const random = new Random(3);
  const lines = Array.from({ length: COUNT }, (_, at) => `${line(at, (count) => random.below(count))}\n`);
  return `${scratch({ log: head + lines.join("") })}/log`;
}

/** Any file counts as large, and the reader waits for the thread. */
function withThread() {
  const { lines } = ReadAhead.prototype;
  const { startsWithin } = SideThread.prototype;
  vi.spyOn(ReadAhead.prototype, "lines").mockImplementation(function (chunks, _, format) {
    return lines.call(this, chunks, Infinity, format);
  });
  vi.spyOn(SideThread.prototype, "startsWithin").mockImplementation(function () {
    return startsWithin.call(this, 30_000);
  });
  vi.spyOn(SideThread.prototype, "takeReady").mockImplementation(function () {
    this.waitUntil(0);
  });
  return { takes: vi.spyOn(LineReader.prototype, "take"), closes: vi.spyOn(SideThread.prototype, "close") };
}

async function outcomeOf(path) {
  const log = await readPaths([path]).catch((error) => error);
  if (log instanceof Error) return log.message;
  const entries = log.entries.map((entry) =>
    JSON.stringify({
      ...entry,
      requestHeaders: entry.requestHeaders.text,
      replyHeaders: entry.replyHeaders.text,
    }),
  );
  return { file: log.file, warnings: log.warnings, entries };
}

function combined(at, below, user = "-") {
  const method = ["GET", "GET", "GET", "HEAD", "POST", "CONNECT", at > 1500 ? "PURGE" : "PUT"][below(7)];
  const path = below(90) ? `${below(2) ? "http://shop.test" : ""}/p/${below(50)}` : "/polyrun-probe/1";
  const cookie = below(3) ? "-" : `sid=${below(40)}abcdef; _ga=GA1.2.3`;
  const time = `15/Jun/2024:08:${10 + Math.floor(at / 100)}:${10 + below(50)} +0000`;
  const line = `10.0.0.1 - ${user} [${time}] "${method} ${path} HTTP/1.1" 200 ${below(999)} "-" "${AGENT}" ${below(2) ? "hit" : "miss"} "${cookie}" "public, max-age=${below(9)}"`;
  return below(300) ? line : "rubbish";
}

const squid = (at, below) =>
  `${1718439000 + at}.000 12 10.0.0.1 TCP_MISS/200 ${below(999)} GET http://a.test/${"q".repeat(700)}${below(9)}? - HIER_DIRECT/10.0.0.2 text/html`;
const row = (at, note = AGENT, time = 1718439000 + at) => `${time},/p/${at % 70},${at},${note}`;
const HEADER = "time,url,size,note\n";

test.each([
  ["skipped lines, probes, methods and secrets", (at, below) => `${combined(at, below)}\r`],
  ["a field that comes late", (at, below) => combined(at, below, at > 2000 ? "ann" : "-")],
  ["a change of format", (at, below) => (at < 1900 ? squid : combined)(at, below)],
  [
    "cells of several lines that look like rows",
    (at) => row(at, at % 150 === 7 ? `"a\n${`${row(0)}\n`.repeat(30)}b"` : AGENT),
    HEADER,
  ],
  ["a quote that is never closed", (at) => row(at, at === 2100 ? '"open' : AGENT), HEADER],
  [
    "a date that cannot be told",
    (at) => row(at, AGENT, at === 2100 ? "01/02/2024 10:00:00" : undefined),
    HEADER,
  ],
])("a thread changes nothing in a log with %s", async (_, line, head) => {
  const path = madeLog(line, head);
  const alone = await outcomeOf(path);
  const { takes, closes } = withThread();
  expect(await outcomeOf(path)).toEqual(alone);
  expect(takes.mock.calls.reduce((sum, [, { from, to }]) => sum + to - from, 0)).toBeGreaterThan(300);
  expect(closes).toHaveBeenCalledOnce();
});

test("a small log starts no thread", async () => {
  const starts = vi.spyOn(SideThread.prototype, "startsWithin");
  (await openLog([madeLog(squid)])).close();
  expect(starts).not.toHaveBeenCalled();
});
