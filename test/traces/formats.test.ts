import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { readCacheStatus } from "../../src/traces/fields/cache-status.js";
import { read, readPaths } from "./read.js";
import { REQUESTS, WITH_HOSTS } from "./samples.js";

const facts = ({ time, host, path, size }) => ({ time, host, path, size });
const each = (write) => REQUESTS.map(write).join("\n");
const common = (lead, rest) => `${lead} [15/Jun/2024:12:30:07 +0000] "GET /a HTTP/1.1" ${rest}\n`;

test.each(Object.entries(WITH_HOSTS))("%s is read with no flags", async (_, [id, content]) => {
  const { entries, format, warnings } = await read(content);
  expect([format, warnings, entries.map(facts)]).toEqual([id, [], REQUESTS.map(facts)]);
  const listed = await read(each(({ url }) => url));
  expect(entries.map(({ key }) => key)).toEqual(listed.entries.map(({ key }) => key));
});

// Each server was sent the same twelve requests, for two hosts. The hits are those that its own log names.
test.each([
  ["nginx", 1, 0],
  ["nginx-main", 2, 4],
  ["nginx-cache", 2, 4],
  ["nginx-json", 2, 4],
  ["varnish", 2, 0],
  ["squid", 2, 4],
  ["squid-combined", 2, 4],
  ["apache-vhost", 2, 0],
  ["haproxy", 2, 4],
  ["ats-squid", 1, 5],
  ["ats-extended2", 1, 5],
])("the log that %s wrote", async (name, hosts, hits) => {
  const { entries, skipped } = await readPaths([join(import.meta.dirname, "real", `${name}.log`)]);
  expect(skipped).toEqual([]);
  expect(entries.map(({ method }) => method[0]).join("")).toBe("GGGGGHGGGGPG");
  expect(new Set(entries.map(({ host }) => host)).size).toBe(hosts);
  expect(entries.filter(({ cacheStatus }) => cacheStatus === "hit")).toHaveLength(hits);
  // The body has 1,000 bytes, and some servers add their headers.
  expect(Math.floor(entries[0].size / 500)).toBe(2);
  expect([entries[5].size, entries[8].status]).toEqual([null, 404]);
});

describe("--log-format", () => {
  test.each([
    [
      "log_format x '$msec|$request_length|$host$uri$is_args$args|'\n '$bytes_sent';",
      (r) => `${r.time}.000|55|${r.host}${r.path}|${r.size}`,
    ],
    [
      '$time_local "$request" $http_user_agent $host:$server_port $body_bytes_sent',
      (r) => `${r.clf} "${r.line}" an agent ${r.host}:80 ${r.size}`,
    ],
    [
      'LogFormat "%D %{Host}i %t \\"%m %U%q\\" %>s %I %B" mine',
      (r) => `31 ${r.host} [${r.clf}] "GET ${r.path}" 200 55 ${r.size}`,
    ],
    [
      "%{%m/%d/%Y %T}t.%{msec_frac}t\\t%v\\t%r\\t%b",
      (r) => `06/15/2024 12:30:0${r.second}.000\t${r.host}\t${r.line}\t${r.size}`,
    ],
    [
      "%{Varnish:handling}x %b %t %{Host}i %U %q",
      (r) => `Jun 15 12:00:00 v1 ncsa: hit ${r.size} [${r.clf}] ${r.host} ${r.stem} ${r.query}`,
    ],
    [
      "logformat x %6tr %ts.%03tu %>st %<st %03>Hs %ru",
      (r) => `    31 ${r.time}.000 55 ${r.size} 200 ${r.url}`,
    ],
    ["%<cqtq> %<pscl> %<{Host}cqh> %<cqtx>", (r) => `${r.time}.000 ${r.size} ${r.host} ${r.line}`],
    [
      '{"a":"$time_iso8601","b":$bytes_sent,"c":"$host","d":"$request_uri"}',
      (r) => JSON.stringify({ a: `${r.iso}Z`, b: r.size, c: r.host, d: r.path }),
    ],
  ])("%s", async (logFormat, write) => {
    const { entries, warnings } = await read(each(write), { logFormat });
    expect([warnings, entries.map(facts)]).toEqual([[], REQUESTS.map(facts)]);
  });

  test.each([
    [{ logFormat: "apache" }, "neither a format string nor"],
    [{ logFormat: "$status" }, "has no field for the URL"],
    [{ logFormat: "squid" }, "does not fit --log-format"],
    [{ columns: "colour=1" }, '"colour" is not a role'],
    [{ columns: "size" }, "is not ROLE=FIELD"],
    [{ columns: "size=" }, "is not ROLE=FIELD"],
    [{ columns: "size=weight" }, 'has no field "weight"'],
  ])("%j is refused", async (options, message) => {
    await expect(read(common("::1 - -", "200 5"), options)).rejects.toThrow(message);
  });
});

test.each([
  ["wann,was,wieviel\n1500,x,9", "time=wann:ms,url=was,size=wieviel", [1.5, "GET", "/x", 9, true]],
  ["9 x 2", "time=3,url=2,size=1", [2, "GET", "/x", 9, true]],
  ['{"a":{"b":"/x"},"n":9}', "url=a.b,size=n", [null, "GET", "/x", 9, true]],
  ["time,url,size\n02/01/1970 00:00,/x,9", "time=time:dmy", [86_400, "GET", "/x", 9, true]],
  ["5 17 900", undefined, [5, "GET", "/17", 900, true]],
  ["5,k,10,90,3,set,60", undefined, [5, "PUT", "/k", 100, false]],
])("%j with --columns %s", async (content, columns, row) => {
  expect(await read(content, { columns })).toMatchObject({ rows: [row], warnings: [] });
});

describe("a doubt names a flag that settles it", () => {
  const repeated = (write) => Array.from({ length: 20 }, (_, at) => write(at)).join("");
  test.each(
    Object.entries({
      "two hosts": repeated((at) => common("::1 - -", `200 5 "-" "x" s${at % 2}.test edge${at % 3}.test`)),
      "two numbers after the status": common("::1 - -", "200 55 4100"),
      "a duration in place of the size": repeated((at) => common("::1 - -", `200 ${3 ** (at % 5)} "-" "x"`)),
      "no header": "/a,1,500\n/b,2,70\n/a,3,500",
      "ids and no header": "1,17,500\n2,18,70\n3,17,500",
      "a host that could be an upstream": repeated((at) =>
        common("::1 - -", `200 5 "-" "x" app${at % 2}.test:8080`),
      ),
      "two sizes": "time,url,size,bytes\n1,/a,5,6",
      "an unknown name for the size": "time,url,payload_bytes\n1,/a,5",
      "a duration in place of the time": `time,url,size\n${repeated((at) => `${(at * 7) % 3 === 1 ? 9 : at % 2},/a,5\n`)}`,
      "a spreadsheet's days": "time,url,size\n45458.52091435,/a,5",
      "addresses under the name host": repeated((at) => `{"host":"10.0.0.${at}","path":"/a","size":5}\n`),
    }),
  )("%s", async (_, content) => {
    const { warnings } = await read(content);
    expect(warnings).toHaveLength(1);
    const [, columns] = /--columns ([\w=,:-]+\w)/.exec(warnings[0]);
    expect((await read(content, { columns })).warnings).toEqual([]);
  });
});

test("clients that are logged by name are not taken for hosts", async () => {
  const { entries, warnings } = await read(
    ["pc1.isp.test", "10.0.0.1", "pc2.isp.test"].map((client) => common(`${client} - -`, "200 5")).join(""),
  );
  expect([warnings, entries.map(({ url }) => url)]).toEqual([[], ["/a", "/a", "/a"]]);
});

test.each([
  ["vhost_combined", "Envoy"],
  ["Envoy", "vhost_combined"],
  ["Caddy", "Traefik"],
  ["ALB", "CloudFront"],
])("a file that changes from %s to %s is read whole", async (first, second) => {
  const { entries, file, skipped } = await read(
    WITH_HOSTS[first][1].repeat(400) + WITH_HOSTS[second][1].repeat(2),
  );
  expect([skipped, file.formats.length]).toEqual([[], 2]);
  expect(entries.reduce((sum, { size }) => sum + size, 0)).toBe(402 * (4100 + 90 + 777));
});

test("a host that appears only late in a file is a doubt", async () => {
  const { warnings } = await read(
    common("::1 - -", "200 5").repeat(1500) + common("a.test ::1 - -", "200 5").repeat(50),
  );
  expect(warnings).toEqual([expect.stringContaining("its format seems to change")]);
});

test.each([
  [
    { status: 206, content_range: "bytes 0-9/500" },
    { bytes: 10, size: 500, cut: false },
  ],
  [{ status: 206 }, { bytes: 10, size: null, cachable: true }],
  [{ status: 304 }, { size: null }],
  [
    { status: 200, response_flags: "DC" },
    { bytes: 10, size: null, cut: true },
  ],
  [
    { status: 200, sent_http_content_length: 500 },
    { size: 500, cut: true },
  ],
  [
    { status: 200, cache_status: "PASS" },
    { cacheStatus: "uncachable", cachable: false },
  ],
  [{ status: 200, sent_http_cache_control: "private" }, { cachable: false }],
  [{ status: 200, sent_http_cache_control: "max-age=0,+No-Store" }, { cachable: false }],
  [{ status: 200, sent_http_cache_control: ["private, max-age=0"] }, { cachable: false }],
  [{ status: 200, sent_http_cache_control: 'no-cache="X-Private", max-age=9' }, { cachable: true }],
  [
    { method: "PURGE", host: "A.test:8080" },
    { method: "PURGE", host: "a.test:8080", cachable: false, status: null },
  ],
])("%j means %j", async (fields, entry) => {
  expect((await read(JSON.stringify({ url: "/a", bytes_sent: 10, ...fields }))).entries).toMatchObject([
    entry,
  ]);
});

test("spellings of one URL share a key, and a redirect to HTTPS has its own", async () => {
  const request = (target, status = 200) => common("::1 - -", `${status} 5`).replace("/a", target);
  const same = ["http://a.test/é", "HTTPS://A.TEST:443/%C3%A9", "http://a.test:80/\\xc3\\xA9"].map((url) =>
    request(url),
  );
  const { entries } = await read(
    [...same, request("http://a.test/é", 301), request("http://a.test:81/é")].join(""),
  );
  expect(entries.map(({ key }) => entries.findIndex((entry) => entry.key === key))).toEqual([0, 0, 0, 3, 4]);
});

test.each(
  Object.entries({
    hit: [
      "TCP_MEM_HIT",
      "TCP_IMS_HIT",
      "STALE",
      "HIT-CLUSTER",
      "MISS, HIT",
      "Hit from cloudfront",
      "edge; hit",
    ],
    miss: ["TCP_REFRESH_MODIFIED", "TCP_CLIENT_REFRESH_MISS", "EXPIRED", "HIT, MISS", "edge; fwd=uri-miss"],
    revalidated: ["TCP_REFRESH_UNMODIFIED", "TCP_REFRESH_HIT", "REVALIDATED", "RefreshHit"],
    uncachable: ["BYPASS", "dynamic", "pipe", "HITPASS"],
    unknown: ["-", "Error", "Hitachi"],
  }),
)("spellings of %s", (status, words) => {
  expect(words.map(readCacheStatus)).toEqual(words.map(() => status));
});

test("oracleGeneral gives the entries of the same trace in text", async () => {
  const rows = [
    [3, 0n, 10],
    [4, 2n ** 64n - 1n, 20],
    [5, 1_000_000n, 30],
    [6, 7n, 0],
  ];
  const records = rows.map(([time, id, size]) => {
    const record = Buffer.alloc(24, 0xff);
    record.writeUInt32LE(time, 0);
    record.writeBigUInt64LE(id, 4);
    record.writeUInt32LE(size, 12);
    return record;
  });
  const binary = await read(Buffer.concat(records));
  expect(binary).toMatchObject({ format: "oracleGeneral", skipped: [{ firstLines: [4] }] });
  expect(binary.entries).toEqual(
    (
      await read(
        rows
          .slice(0, 3)
          .map((row) => row.join(" "))
          .join("\n"),
      )
    ).entries,
  );
});

test("the description names the format, the fields and the span", async () => {
  const { text } = await read(WITH_HOSTS.Traefik[1]);
  expect(text).toMatch(/as JSON: 3 requests from 2024-06-15 12:30:07 to 2024-06-15 12:30:09 UTC/);
  expect(text).toMatch(
    /URL is field RequestPath.*host is field RequestHost.*size is field DownstreamContentSize/,
  );
});

test("polyrun's own probes are left out and counted, and URLs that only look like them are not", async () => {
  const line = (url, referer = "-") =>
    `10.0.0.1 - - [15/Jun/2024:12:30:07 +0000] "GET ${url} HTTP/1.1" 200 9 "${referer}" "B/1"\n`;
  const probes = [
    line("/polyrun-probe/1a2b3c4d"),
    line("/static/polyrun-probe/1a2b3c4d.css?polyrun=1"),
    line("/.polyrun-probe/7"),
    line("/cart?polyrun-probe=1a2b3c4d"),
    line("/list?a=1&polyrun-probe=1a2b3c4d"),
    line("http://polyrun-1a2b3c4d.invalid/cart"),
    line("/cart", "/polyrun-probe/"),
  ];
  const paths = ["/cart", "/my-polyrun-probe/", "/polyrun-probes/1", "/polyrun-host-a.test/x"];
  const { entries, skipped, text } = await read([...probes, ...paths.map((path) => line(path))].join(""));
  expect(entries.map(({ path }) => path)).toEqual(paths);
  expect(skipped).toMatchObject([{ cause: expect.stringContaining("probe"), count: 7 }]);
  expect(text).toContain('"GET /cart HTTP/1.1"');
  const json = await read('{"url":"\\/polyrun-probe\\/1","size":9}\n{"url":"\\/a","size":9}\n');
  expect(json.entries.map(({ path }) => path)).toEqual(["/a"]);
});
