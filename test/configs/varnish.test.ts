import { overwrite } from "../support/config-edits.js";
import {
  ACCEPTS_GZIP,
  expectCompressedByCache,
  count,
  distinctUrls,
  HOT,
  ONE_AT_A_TIME,
  QUIET_END,
  STAMPEDE,
  testConfig,
  TEXT,
  traffic,
  VALIDATORS,
} from "./matrix.js";

/** A whole VCL, on Varnish's own parameters and not the example's. */
const varnish = (subroutines, backend = "") => ({
  cache: "varnish",
  edits: {
    parameters: overwrite(""),
    "default.vcl": overwrite(`vcl 4.1;
      backend web { .host = "127.0.0.1"; .port = "@ORIGIN_PORT@"; ${backend} }
      ${subroutines}`),
  },
});

testConfig("a probe finds the backend sick at first", {
  ...varnish(
    "",
    '.probe = { .url = "/healthz"; .interval = 300ms; .timeout = 5s; .window = 5; .threshold = 3; .initial = 0; }',
  ),
  healthPath: "/healthz",
  exercised({ expect, healthChecks }) {
    expect(healthChecks.length).toBeGreaterThan(5);
    expect(healthChecks.filter(({ status }) => status !== 200)).toEqual([]);
  },
});

testConfig("a probe of the home page starts healthy, and must stay so", {
  ...varnish(
    "",
    `.probe = {
      .request = "HEAD / HTTP/1.1" "Host: www.example.com" "Connection: close";
      .interval = 500ms; .timeout = 5s; .window = 60; .threshold = 30; .initial = 60;
    }`,
  ),
  healthPath: "/",
  exercised({ expect, healthChecks }) {
    expect(healthChecks.length).toBeGreaterThan(3);
    expect(healthChecks.filter(({ method, status }) => method !== "HEAD" || status !== 200)).toEqual([]);
  },
});

testConfig("its own short lifetime replaces the origin's, and browsers are told another", {
  ...varnish(`
    sub vcl_backend_response {
      set beresp.ttl = 1s;
      set beresp.grace = 0s;
      set beresp.http.Cache-Control = "public, max-age=300";
      unset beresp.http.Expires;
    }`),
  pgl: traffic({ robot: HOT }),
  rewrites: ["Cache-Control"],
  exercised({ expect, fetches }) {
    expect(fetches.length).toBeGreaterThan(distinctUrls(fetches) + 10);
  },
});

testConfig("cookies and validators are dropped, so that more is cached", {
  ...varnish(`
    sub vcl_recv { unset req.http.Cookie; }
    sub vcl_backend_response { unset beresp.http.Set-Cookie; }
    sub vcl_deliver {
      unset resp.http.ETag;
      unset resp.http.X-Varnish;
      unset resp.http.Via;
    }`),
  pgl: traffic({ content: "etag = 50%;", server: "cookie_set_prob = 50%;" }),
  rewrites: ["ETag", "Set-Cookie"],
  exercised({ expect, fetches }) {
    expect(fetches.filter(({ replyHeaders }) => "set-cookie" in replyHeaders).length).toBeGreaterThan(20);
    expect(fetches).toHaveLength(distinctUrls(fetches));
  },
});

testConfig("unknown headers are removed from replies, and misses are collapsed", {
  ...varnish(`
    sub vcl_deliver {
      unset resp.http.X-Xact;
      unset resp.http.X-Made;
    }`),
  pgl: STAMPEDE,
  async exercised({ expect, fetches, headersOf }) {
    expect(fetches).toHaveLength(distinctUrls(fetches));
    expect(await headersOf(fetches[0].url)).not.toHaveProperty("x-xact");
  },
});

testConfig("do_gzip stores text compressed", {
  ...varnish(`
    sub vcl_backend_response {
      if (beresp.http.Content-Type ~ "^text/") { set beresp.do_gzip = true; }
    }`),
  pgl: traffic({ content: TEXT, robot: ACCEPTS_GZIP }),
  exercised: expectCompressedByCache,
});

testConfig("keep lets expired objects be revalidated", {
  ...varnish(`
    sub vcl_backend_response {
      set beresp.grace = 0s;
      set beresp.keep = 1h;
    }`),
  pgl: traffic({ content: `max_age = const(1sec); ${VALIDATORS}`, robot: HOT + ONE_AT_A_TIME }),
  exercised({ expect, log, relayed }) {
    expect(relayed.notModified).toBeGreaterThan(10);
    expect(count(log, / miss$/)).toBe(relayed.requests);
  },
});

testConfig("grace serves expired objects while they are refreshed", {
  ...varnish(`
    sub vcl_backend_response {
      set beresp.grace = 1m;
      set beresp.keep = 1h;
    }`),
  pgl: traffic({
    content: `max_age = const(1sec); stale_while_revalidate = const(1min); ${VALIDATORS}`,
    robot: HOT,
    after: QUIET_END,
  }),
  exercised({ expect, log, relayed }) {
    expect(relayed.notModified).toBeGreaterThan(10);
    expect(count(log, / miss$/)).toBe(relayed.requests - relayed.notModified);
  },
});
