import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { openLog } from "../../src/traces/open-log.js";
import { scratch } from "../support/cli.js";
import { read } from "./read.js";

const squid = (outcome, request) =>
  `1000.250     12 10.0.0.1 ${outcome} 500 ${request} - HIER_DIRECT/10.0.0.2 text/html`;
const common = (request, reply, lead = "10.0.0.1 - -") =>
  `${lead} [01/Jan/1970:01:16:40 +0100] "${request}" ${reply}`;

describe("Squid's log", () => {
  test.each([
    ["TCP_MISS/200", "GET http://a.test/x", 500, true],
    ["TCP_IMS_HIT/304", "GET http://a.test/x", null, true],
    ["TCP_MISS/206", "GET http://a.test/x", null, true],
    ["TCP_MISS_ABORTED/200", "GET http://a.test/x", null, true],
    ["TCP_MISS/200", "HEAD http://a.test/x", null, true],
    ["TCP_MISS/503", "GET http://a.test/x", 500, false],
    ["TCP_MISS/302", "GET http://a.test/x", 500, false],
    ["TCP_MISS/200", "POST http://a.test/x", 500, false],
    ["TCP_MISS/200", "GET http://a.test/search?", 500, false],
  ])("%s %s has size %s, cachable %s", async (outcome, request, size, cachable) => {
    const { format, rows } = await read(squid(outcome, request));
    expect([format, rows]).toEqual(["squid", [[1000.25, ...request.split(" "), size, cachable]]]);
  });

  test("lines with no request are counted, and each cause is shown", async () => {
    const lines = [
      "# a comment",
      ...new Array(5).fill(squid("TCP_TUNNEL/200", "CONNECT a.test:443")),
      "",
      squid("TCP_DENIED/403", "GET http://a.test/"),
      squid("TCP_MISS/200", "GET http://a.test/"),
      squid("TCP_MISS/200", "GET http://a.test/long").slice(0, 65),
    ];
    const { entries, skipped, warnings } = await read(lines.join("\n"));
    expect(entries).toHaveLength(1);
    expect(skipped.map(({ firstLines }) => firstLines)).toEqual([[2, 3, 4], [8], [10]]);
    expect(warnings[0]).toMatch(/^skipped 7 lines of .*:\n {2}lines 2, 3, 4 and 2 more: a CONNECT/);
  });
});

test.each([
  [common("GET /a HTTP/1.0", "200 12"), "common", [1000, "GET", "/a", 12, true]],
  [common("GET /a b", "200 -"), "common", [1000, "GET", "/a%20b", 0, true]],
  [common("GET /a HTTP/2.0", '304 0 "-" "an \\"agent\\"" HIT'), "combined", [1000, "GET", "/a", null, true]],
  [
    common("GET /a HTTP/1.1", "404 9", "a.test:443 ::1 - -"),
    "common",
    [1000, "GET", "https://a.test/a", 9, false],
  ],
  ["https://a.test/é#top  a remark", "urls", [null, "GET", "https://a.test/%C3%A9", null, true]],
  ["POST /a", "urls", [null, "POST", "/a", null, false]],
  [
    "http://a.test/?fields=a,time,size",
    "urls",
    [null, "GET", "http://a.test/?fields=a,time,size", null, true],
  ],
  ["time,url,size,method\n1,17,,post", "csv", [1, "POST", "/17", null, false]],
  ["time,url,size\n1970-01-01 01:00:01.5+01,/a,2 KB", "csv", [1.5, "GET", "/a", 2048, true]],
  [Buffer.from("/caf\xe9", "latin1"), "urls", [null, "GET", "/caf%E9", null, true]],
])("%s", async (content, format, row) => {
  expect(await read(content)).toMatchObject({ format, rows: [row], skipped: [] });
});

describe("CSV", () => {
  const PLAIN = 'time,url,size,cachable\n0.5,/a,1200,1\n1.125,"/b,c",7,0\n';
  const utf16 = Buffer.from(`\ufeff${PLAIN}`, "utf16le");

  test.each(
    Object.entries({
      plain: PLAIN,
      "byte-order mark and CRLF": `\ufeff${PLAIN.replaceAll("\n", "\r\n")}`,
      CR: PLAIN.replaceAll("\n", "\r"),
      "UTF-16": utf16,
      "UTF-16, big-endian": Buffer.from(utf16).swap16(),
      "gzip in two members": Buffer.concat([gzipSync(PLAIN.slice(0, 30)), gzipSync(PLAIN.slice(30))]),
      "decimal commas": "sep=;\ntime;url;size;cachable\n0,5;/a;1.200;WAHR\n;;;\n1,125;/b,c;7;FALSCH",
      "tabs and an empty first column":
        "\ttime\turl\tsize\tcachable\n\t0.5\t/a\t1,200\tyes\n\t1.125\t/b,c\t7\tno",
      "other order and names":
        'Note, Cacheable ,Size (bytes),URL,Time\n"two\n\nlines",TRUE,1.2e3,/a,.5\n,false,7.0, "/b,c",1.125,',
    }),
  )("%s", async (_, content) => {
    const rows = [
      [0.5, "GET", "/a", 1200, true],
      [1.125, "GET", "/b,c", 7, false],
    ];
    expect(await read(content)).toMatchObject({ format: "csv", rows, skipped: [] });
  });

  test("a title and bad rows are skipped by line", async () => {
    const { entries, skipped } = await read(
      `Monday\n${PLAIN}2,/a,-5,1\n2,/a,5,maybe\n2,/a,b,5,1\nTotal,,1207,\n`,
    );
    expect(entries).toHaveLength(2);
    expect(skipped.map(({ firstLines, cause }) => `${firstLines} ${cause}`)).toEqual([
      "1 it comes before the header",
      '5 the size "-5" is not a number of bytes',
      '6 the cachable flag "maybe" is not 1 or 0',
      "7 the header has 4 columns, and this line 5",
      '8 the time "Total" is neither seconds nor a date',
    ]);
  });

  test("lines keep their numbers across chunks", async () => {
    const { entries, skipped } = await read(`time,url,size\r\n${"1,/é,100\r\n".repeat(70_000)}x\r\n`);
    expect(entries.filter(({ url }) => url === "/%C3%A9")).toHaveLength(70_000);
    expect(skipped).toMatchObject([{ firstLines: [70_002] }]);
  });
});

test.each([
  ["time;url;size\n1;/a;5\n1,234;/a;5", ':3: the time "1,234" could be 1234 or 1.234'],
  ["time,url,size\n1,/a,1.234", ':2: the size "1.234" is not a whole number'],
  [
    "time,url,size\n01/02/2024 10:00,/a,5",
    ':2: the time "01/02/2024 10:00" could have its day or its month first',
  ],
  ['time,url,size\n1,/a,5\n2,"/b,5\n3,/c,5', "on line 3, is never closed"],
  ["time,url,size,size\n1,/a,5,6", ":1: the header has two columns named size"],
  ["\nDear all, hello", ':2: a line of the form "xxxx xxx, xxxxx" is in no known format'],
  ['{"time":1,"colour":"red"}', "no field is known to hold the URL"],
  ['[{"url":"/a"},{"url":', "ends in the middle of its JSON"],
  ["time,url,size\n", "holds no requests"],
  ["", "holds no requests"],
  [squid("TCP_TUNNEL/200", "CONNECT a.test:443"), "found no request, and skipped 1 line"],
  ["PK\x03\x04\x14\0", "is not text in UTF-8"],
  [Buffer.from("/a\n/b\n", "utf16le"), "is not text in UTF-8"],
  [Buffer.from("/a\n/b\n", "utf16le").swap16(), "is not text in UTF-8"],
  [
    Buffer.from(Uint32Array.from("\ufeff" + "/a.html\n".repeat(30), (char) => char.charCodeAt(0)).buffer),
    "is not text in UTF-8",
  ],
  [gzipSync("/a\n/b\n").subarray(0, -6), "its gzip data ends early"],
])("%j is refused", async (content, message) => {
  const refusal = { name: "UserError", message: expect.stringContaining(message), help: expect.any(String) };
  await expect(read(content)).rejects.toMatchObject(refusal);
});

test("an empty log is not blamed on its format", async () => {
  await expect(read("")).rejects.toMatchObject({ help: expect.stringContaining("after a rotation") });
});

test("the description takes its examples from a line that is read", async () => {
  const idle = squid("NONE_NONE/000", "- error:transaction-end-before-headers");
  const { text } = await read([idle, squid("TCP_MISS/200", "GET http://a.test/x")].join("\n"));
  expect(text).toMatch(/"http:\/\/a.test\/x".*host is that of the URL.*"TCP_MISS"/);
});

test("a status that cannot be read is not passed over in silence", async () => {
  const table = "time,url,status,size\n1,/a,2.00E+02,5\n2,/a,4.04E+02,9";
  expect((await read(table)).warnings).toEqual([expect.stringMatching(/"status" .* counts as 200/)]);
  expect((await read(table, { columns: "status=none" })).warnings).toEqual([]);
});

test("a missing file and a folder are refused", async () => {
  await expect(openLog([join(scratch(), "none")])).rejects.toThrow("there is no such file");
  await expect(openLog([scratch()])).rejects.toThrow("it is a folder");
});
