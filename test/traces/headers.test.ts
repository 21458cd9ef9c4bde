import { expect, test } from "vitest";
import { howToLog } from "../../src/traces/formats/adding-fields.js";
import { read } from "./read.js";

const COOKIE = "_ga=GA1.2.hunter2; sid=s3cretvalue";
const SET_COOKIE = "sid=s3cretvalue; Expires=Wed, 21 Oct 2026 07:28:00 GMT; HttpOnly";
const AGENT = "Mozilla/5.0 (X11; Linux)";
const LEAD = `192.0.2.1 - - [15/Jun/2024:12:30:00 +0000] "GET /a HTTP/1.1" 200 900 "-" "${AGENT}"`;
const TAIL = `"${COOKIE}" "public, max-age=60" "User-Agent" "${SET_COOKIE}"`;
const NO_TAIL = '"-" "-" "-" "-"';
const SECRETS = /hunter2|s3cret/;
const header = (name, value) => ({ name, value });
const har = (request, response) => ({
  startedDateTime: "2024-06-15T12:30:00Z",
  request: { method: "GET", url: "http://a.test/a", headers: request },
  response: { status: 200, bodySize: 9, headers: response },
});
const json = (...records) => records.map((record) => JSON.stringify(record)).join("\n");
const plain = (lead) => `${lead} ${TAIL}\n${lead} ${NO_TAIL}`;

test.each([
  ["unnamed fields", plain(LEAD)],
  [
    "nginx",
    plain(`/a "${AGENT}"`),
    '$request_uri "$http_user_agent" "$http_cookie" "$sent_http_cache_control" "$upstream_http_vary" "$upstream_http_set_cookie"',
  ],
  [
    "Apache",
    plain(`/a "${AGENT}"`),
    '%U%q "%{User-agent}i" "%{Cookie}i" "%{Cache-Control}o" "%{Vary}o" "%{Set-Cookie}o"',
  ],
  [
    "Squid",
    plain(`http://a.test/a "${AGENT}"`),
    '%ru "%{User-Agent}>h" "%{Cookie}>h" "%{Cache-Control}<h" "%{Vary}<h" "%{Set-Cookie}<h"',
  ],
  [
    "HAProxy",
    plain(`/a "${AGENT}"`),
    "%HU %{+Q}[req.fhdr(user-agent)] %{+Q}[var(txn.cookie)] %{+Q}[res.fhdr(cache-control)] %{+Q}[res.hdr(vary)] %{+Q}[res.fhdr(set-cookie)]",
  ],
  [
    "W3C",
    `#Fields: cs-uri-stem cs(User-Agent) cs(Cookie) sc(Cache-Control) sc(Vary) sc(Set-Cookie)
/a ${[AGENT, COOKIE, "public, max-age=60", "User-Agent", SET_COOKIE].map((text) => text.replaceAll(" ", "%20")).join(" ")}
/a - - - - -`,
  ],
  [
    "Caddy",
    json(
      {
        request: { uri: "/a", headers: { "User-Agent": [AGENT], Cookie: COOKIE.split("; ") } },
        resp_headers: {
          "Cache-Control": ["public", "max-age=60"],
          Vary: ["User-Agent"],
          "Set-Cookie": [SET_COOKIE],
        },
      },
      { request: { uri: "/a" } },
    ),
  ],
  [
    "Cloudflare",
    json(
      {
        ClientRequestURI: "/a",
        ClientRequestUserAgent: AGENT,
        Cookies: { _ga: "GA1.2.hunter2", sid: "s3cretvalue" },
        ResponseHeaders: {
          "cache-control": "public, max-age=60",
          vary: "User-Agent",
          "set-cookie": SET_COOKIE,
        },
      },
      { ClientRequestURI: "/a" },
    ),
  ],
  [
    "HAR",
    json(
      har(
        [header("User-Agent", AGENT), header("cookie", COOKIE)],
        [
          header("Cache-Control", "public, max-age=60"),
          header("Vary", "User-Agent"),
          header("Set-Cookie", SET_COOKIE),
        ],
      ),
      har([], []),
    ),
  ],
])("headers are read from %s, with stand-ins for secrets", async (_, content, logFormat) => {
  const { entries, file } = await read(content, { logFormat });
  const [{ requestHeaders: request, replyHeaders: reply }, bare] = entries;
  expect(request.get("user-agent")).toBe(AGENT);
  const [, session] = /^_ga=\w{16}; (sid=\w{16})$/.exec(request.get("cookie"));
  expect(reply.present()).toEqual([
    ["cache-control", "public, max-age=60"],
    ["vary", "User-Agent"],
    ["set-cookie", SET_COOKIE.replace("sid=s3cretvalue", session)],
  ]);
  expect([
    bare.requestHeaders.get("cookie"),
    bare.replyHeaders.get("vary"),
    bare.replyHeaders.get("ttl"),
  ]).toEqual([null, null, undefined]);
  expect(JSON.stringify([entries, file])).not.toMatch(SECRETS);
});

test("headers stay with their requests through the sort", async () => {
  const rows = Array.from(
    { length: 5000 },
    (_, at) => `${1e9 + ((at * 7919) % 5000)},/${at},bytes=${at}-,s=${at % 3}`,
  );
  const { entries } = await read(`time,url,range,cookie\n${rows.join("\n")}`);
  expect(
    entries.filter(({ path, requestHeaders }) => requestHeaders.get("range") === `bytes=${path.slice(1)}-`),
  ).toHaveLength(5000);
  expect(
    new Set(entries.map(({ path, requestHeaders }) => `${path.slice(1) % 3} ${requestHeaders.get("cookie")}`))
      .size,
  ).toBe(3);
});

test("credentials and unknown headers get stand-ins, and a referer is kept only if replies vary by it", async () => {
  const logFormat =
    "$request_uri|$http_authorization|$http_x_api_key|$http_referer|$http_x_device|$sent_http_vary";
  const headersWith = async (vary) =>
    (await read(`/a|Bearer s3cret|hunter2|http://a.test/|phone|${vary}`, { logFormat })).entries[0]
      .requestHeaders.text;
  expect(await headersWith("-")).toMatch(/^authorization:Bearer \w{16}\nx-api-key:\w{16}\nx-device:phone$/);
  expect(await headersWith("Referer")).toMatch(/referer:\w{16}/);
});

test("a lifetime and the ends of a range are read from a table's numbers", async () => {
  const { entries } = await read("url;size;ttl;rangeStart;rangeEnd\n/a;1,5;3.600;0;99\n/a;1;-1;-1;-1");
  expect(
    entries.map(({ requestHeaders, replyHeaders }) => [requestHeaders.get("range"), replyHeaders.get("ttl")]),
  ).toEqual([
    ["bytes=0-99", "3600"],
    [null, null],
  ]);
  expect(entries.map(({ status }) => status)).toEqual([206, null]);
});

test("a field that could be two headers is not read, and the warning gives the flag", async () => {
  const line = `${LEAD} "theme=dark"`;
  const { entries, warnings } = await read(line);
  expect(entries[0].requestHeaders.get("cookie")).toBeUndefined();
  expect(warnings).toEqual([expect.stringContaining("--columns cookie=after-3")]);
  expect((await read(line, { columns: "cookie=after-3" })).entries[0].requestHeaders.get("cookie")).toMatch(
    /^theme=/,
  );
});

test.each([
  [`what "${COOKIE}" Bearer s3cret`, {}],
  ['{"x-api-key":"s3cret","cookie":"hunter2"}', {}],
  ["/a hunter2 s3cret", { logFormat: "$request_uri $status $cookie_sid" }],
  ["url,size,cookie\n/a,sid=s3cret,1", { columns: "size=2" }],
])("no message quotes a secret of %s", async (content, options) => {
  const error = await read(content, options).catch((thrown) => thrown);
  expect(error).toBeInstanceOf(Error);
  expect(`${error.message} ${error.help}`).not.toMatch(SECRETS);
});

test("the advice for a missing field fits the product that wrote the log", async () => {
  const advice = async (content, wanted, options) =>
    howToLog((await read(content, options)).file.formats[0], wanted);
  expect(await advice(`${LEAD} pass`, ["vary"])).toEqual([
    {
      product: "Varnish",
      lines: [
        expect.stringMatching(
          /^varnishncsa -F '%h .* cache_status="%\{Varnish:handling\}x" vary="%\{Vary\}o"'$/,
        ),
      ],
    },
  ]);
  expect(await advice("/a", ["cookie"], { logFormat: "$request_uri" })).toEqual([
    { product: "nginx", lines: [`log_format cache '$request_uri cookie="$http_cookie"';`] },
  ]);
  expect(await advice('{"ClientRequestURI":"/a"}', ["cache"])).toEqual([
    { product: "Cloudflare", lines: ["CacheCacheStatus"] },
  ]);
  expect(await advice("/a", ["cookie"])).toEqual([]);
});

test("a reader that only compares headers gets those that the line's Vary names, and learns of every cookie", async () => {
  const format = '$request_uri "$http_user_agent" "$http_cookie" "$upstream_http_vary"';
  const lines = [
    '/a "x" "s=1" "Cookie"',
    '/a "x" "s=2" "cookie"',
    '/a "x" "s=1" "User-Agent, Cookie"',
    '/a "x" "s=1" "-"',
    '/a "y" "s=2" "-"',
    '/a "x" "(null)" "-"',
    '/a "x" "bare" "-"',
  ];
  const { entries } = await read(lines.join("\n"), { logFormat: format, allHeaders: false });
  const headers = entries.map(({ requestHeaders }) => requestHeaders);
  const [one, two, both, ...unread] = headers;
  expect(one.get("cookie")).toBe(both.get("cookie"));
  expect(one.get("cookie")).not.toBe(two.get("cookie"));
  expect([one.get("user-agent"), both.get("user-agent")]).toEqual([undefined, "x"]);
  expect(unread[0].lines).toEqual(unread[1].lines);
  expect(headers.map(({ hasCookie }) => hasCookie)).toEqual([true, true, true, true, true, false, true]);
});
