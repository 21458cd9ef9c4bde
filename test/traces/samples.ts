// The same three requests, as each product would log them.
export const REQUESTS = [
  { second: 7, host: "shop.test", path: "/cart.js?v=2", size: 4100 },
  { second: 8, host: "blog.test", path: "/cart.js?v=2", size: 90 },
  { second: 9, host: "shop.test", path: "/logo.svg", size: 777 },
].map((request) => {
  const iso = `2024-06-15T12:30:0${request.second}`;
  const [stem, query = "-"] = request.path.split("?");
  const clf = `15/Jun/2024:14:30:0${request.second} +0200`;
  const url = `https://${request.host}${request.path}`;
  return {
    ...request,
    iso,
    clf,
    stem,
    query,
    url,
    time: Date.parse(`${iso}Z`) / 1000,
    line: `GET ${request.path} HTTP/1.1`,
  };
});

const lines = (write, header = "") => header + REQUESTS.map((request) => `${write(request)}\n`).join("");
const json = (write) => lines((request) => JSON.stringify(write(request)));
const combined = (r) => `[${r.clf}] "${r.line}" 200 ${r.size} "https://ref.test/" "Mozilla/5.0 (X11)"`;

/** By name: the format's id, and the log. */
export const WITH_HOSTS = {
  vhost_combined: ["combined", lines((r) => `${r.host}:443 10.1.1.1 - - ${combined(r)}`)],
  "a host after a syslog prefix": [
    "combined",
    lines((r) => `Jun  5 12:30:00 web1.corp.test nginx: ${r.host} 10.1.1.1 - - ${combined(r)}`),
  ],
  "a host after a forwarded-for list": [
    "combined",
    lines(
      (r) =>
        `10.1.1.1 - ann.lee ${combined(r)} ${"10.2.2.2, ".repeat(r.second - 7)}10.3.3.3 ${r.host.toUpperCase()} 0.004`,
    ),
  ],
  "a host in place of the ident": ["combined", lines((r) => `10.1.1.1 ${r.host} - ${combined(r)}`)],
  "a host with a key": [
    "combined",
    lines((r) => `10.1.1.1 - - ${combined(r)} upstream=app.corp.test host="${r.host}"`),
  ],
  "a time with no brackets": [
    "common",
    lines((r) => `${r.iso}+00:00 ${r.host} 10.1.1.1 "${r.line}" 200 ${r.size}`),
  ],
  "a quoted host before the request": [
    "combined",
    lines((r) => `10.1.1.1 - - ${combined(r).replace("] ", `] "${r.host}" `)}`),
  ],
  "a host with its scheme": [
    "combined",
    lines((r) => `10.1.1.1 - - ${combined(r).replace("] ", `] https://${r.host} `)}`),
  ],
  "a host after the request": [
    "common",
    lines((r) => `10.1.1.1 - - [${r.clf}] "${r.line}" "${r.host}" 200 ${r.size}`),
  ],
  "a host with a label": ["combined", lines((r) => `10.1.1.1 - - ${combined(r)} host:${r.host}`)],
  "a host in place of the user": ["combined", lines((r) => `10.1.1.1 - ${r.host} ${combined(r)}`)],
  "Squid with dates": ["squid", lines((r) => `[${r.clf}] 41 10.1.1.1 TCP_HIT/200 ${r.size} GET ${r.url} -`)],
  Docker: [
    "combined",
    json((r) => ({ log: `${r.host} 10.1.1.1 - - ${combined(r)}\n`, stream: "stdout", time: r.iso })),
  ],
  "Squid through syslog": [
    "squid",
    lines(
      (r) =>
        `Jun 15 12:30:00 gw squid[7]: ${r.time}.000     41 10.1.1.1 TCP_MISS/200 ${r.size} GET ${r.url} - HIER_DIRECT/10.9.9.9 -`,
    ),
  ],
  HAProxy: [
    "haproxy",
    lines(
      (r) =>
        `haproxy[3]: 10.1.1.1:50123 [15/Jun/2024:12:30:0${r.second}.000] www~ app/a1 0/0/1/9/10 200 ${r.size} - - ---- 5/5/1/1/0 0/0 {Mozilla 5|${r.host}} "${r.line}"`,
    ),
  ],
  Envoy: [
    "envoy",
    lines(
      (r) =>
        `[${r.iso}.000Z] "${r.line}" 200 - 12 ${r.size} 9 - "10.1.1.1" "curl/8" "f00" "${r.host}" "10.9.9.9:80"`,
    ),
  ],
  Istio: [
    "envoy",
    lines(
      (r) =>
        `[${r.iso}.000Z] "${r.line}" 200 - via_upstream - "-" 12 ${r.size} 9 8 "-" "curl/8" "f00" "${r.host}" "10.9.9.9:80" outbound|80||a.svc.local - - - default`,
    ),
  ],
  ALB: [
    "alb",
    lines(
      (r) =>
        `h2 ${r.iso}.000000Z app/x/9 10.1.1.1:50123 - -1 -1 -1 200 - 55 ${r.size} "GET https://${r.host}:443${r.path} HTTP/2.0" "curl/8" AES TLSv1.2`,
    ),
  ],
  "classic ELB": [
    "alb",
    lines(
      (r) =>
        `${r.iso}.000000Z lb 10.1.1.1:50123 10.9.9.9:80 0.1 0.1 0.1 200 304 55 ${r.size} "GET ${r.url} HTTP/1.1" "curl/8" - -`,
    ),
  ],
  S3: [
    "s3",
    lines(
      (r) =>
        `beef ${r.host} [${r.clf}] 10.1.1.1 - 3E57 REST.GET.OBJECT key "${r.line}" 200 - ${r.size} ${r.size} 7 6 "-" "aws" - x= SigV4`,
    ),
  ],
  "Nginx Proxy Manager": [
    "nginx-proxy-manager",
    lines(
      (r) =>
        `[${r.clf}] - 304 200 - GET https ${r.host} "${r.path}" [Client 10.1.1.1] [Length ${r.size}] [Gzip -] [Sent-to app] "curl/8" "-"`,
    ),
  ],
  CloudFront: [
    "w3c",
    lines(
      (r) =>
        [
          ...r.iso.split("T"),
          r.size,
          "GET",
          "d1.cdn.test",
          r.stem,
          200,
          "https://ref.test/",
          r.query,
          "Hit",
          r.host,
          55,
        ].join("\t"),
      "#Version: 1.0\n#Fields: date time sc-bytes cs-method cs(Host) cs-uri-stem sc-status cs(Referer) cs-uri-query x-edge-result-type x-host-header cs-bytes\n",
    ),
  ],
  "IIS, with other fields after a restart": [
    "w3c",
    lines((r) =>
      r.second === 8
        ? `#Fields: date time cs-bytes sc-bytes cs-host cs-uri-stem cs-uri-query\n${r.iso.replace("T", " ")} 55 ${r.size} ${r.host} ${r.stem} ${r.query}`
        : `#Fields: date time cs-host cs-uri-stem cs-uri-query sc-bytes time-taken\n${r.iso.replace("T", " ")} ${r.host} ${r.stem} ${r.query} ${r.size} 15`,
    ),
  ],
  Caddy: [
    "json",
    json((r) => ({
      ts: r.time,
      request: {
        method: "GET",
        host: r.host,
        uri: r.path,
        headers: { "Content-Length": ["55"], Referer: ["https://ref.test/"] },
      },
      bytes_read: 55,
      duration: 0.1,
      size: r.size,
      status: 200,
    })),
  ],
  Cloudflare: [
    "json",
    json((r) => ({
      ClientRequestBytes: 55,
      ClientRequestHost: r.host,
      ClientRequestPath: r.stem,
      ClientRequestURI: r.path,
      EdgeResponseBytes: r.size,
      OriginResponseStatus: 0,
      EdgeResponseStatus: 200,
      EdgeStartTimestamp: r.time * 1e9,
    })),
  ],
  Traefik: [
    "json",
    json((r) => ({
      ClientHost: "10.1.1.1",
      OriginContentSize: 1,
      OriginStatus: 500,
      DownstreamContentSize: r.size,
      DownstreamStatus: 200,
      RequestHost: r.host,
      RequestPath: r.path,
      StartUTC: `${r.iso}Z`,
      time: "2030-01-01T00:00:00Z",
    })),
  ],
  "Elastic Common Schema": [
    "json",
    json((r) => ({
      "@timestamp": `${r.iso}Z`,
      host: { name: "web1" },
      url: { domain: r.host, original: r.path },
      http: {
        request: { method: "GET", bytes: 55 },
        response: { status_code: 200, body: { bytes: r.size } },
      },
    })),
  ],
  "JSON with a duration called time": [
    "json",
    json((r) => ({
      time: 0.25,
      ts: String(r.time * 1000),
      request: r.line,
      vhost: r.host,
      upstream: { status: 304, bytes: 1 },
      status: "200",
      response_bytes: String(r.size),
    })),
  ],
  "an indented JSON array": [
    "json",
    JSON.stringify(
      REQUESTS.map((r) => ({
        timestamp: `${r.iso}Z`,
        httpRequest: { requestUrl: r.url, requestSize: "55", responseSize: String(r.size) },
      })),
      null,
      2,
    ),
  ],
  HAR: [
    "har",
    JSON.stringify(
      {
        log: {
          pages: [{ startedDateTime: "2020-01-01T00:00:00Z" }],
          entries: REQUESTS.map((r) => ({
            startedDateTime: `${r.iso}Z`,
            time: 31,
            request: { method: "GET", url: r.url, bodySize: 0 },
            response: {
              status: 200,
              bodySize: -1,
              content: { size: 1, text: r.second === 8 ? '\\"}é'.repeat(300_000) : "" },
              headers: [{ name: "Content-Length", value: String(r.size) }],
            },
          })),
        },
      },
      null,
      1,
    ),
  ],
  LTSV: [
    "ltsv",
    lines(
      (r) =>
        `time:[${r.clf}]\thost:10.1.1.${r.second}\tvhost:${r.host}\treq:${r.line}\tstatus:200\tsize:${r.size}`,
    ),
  ],
  logfmt: [
    "logfmt",
    lines(
      (r) =>
        `${r.iso}Z router: ts=${r.iso}Z method=GET path="${r.path}" host=${r.host} status=200 bytes=${r.size}`,
    ),
  ],
  "a spreadsheet": [
    "csv",
    lines(
      (r) => `15/06/2024;12:30:0${r.second};${r.host};${r.path};55;${r.size}`,
      "Date;Time;Domain;Path;Request size;Response size\n",
    ),
  ],
};
