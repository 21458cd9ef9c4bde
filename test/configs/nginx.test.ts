import { after, replace } from "../support/config-edits.js";
import {
  ACCEPTS_GZIP,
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

/** The example, with more directives in its location. */
const nginx = (directives, ...edits) => ({
  cache: "nginx",
  edits: { "nginx.conf": [after("proxy_cache objects;", directives), ...edits] },
});

testConfig("expires gives browsers a week", {
  ...nginx("expires 7d;"),
  pgl: traffic({ content: "max_age = const(10min);" }),
  rewrites: ["Cache-Control"],
  exercised({ expect, result, fetches }) {
    expect(fetches[0].replyHeaders["cache-control"]).toContain("max-age=600");
    expect(result.examples[0].reply).toContain("max-age=604800");
  },
});

testConfig("unknown headers are hidden from clients and from the origin", {
  ...nginx(`
    proxy_hide_header X-Made;
    proxy_hide_header X-Xact;
    proxy_set_header X-Xact "";`),
  pgl: traffic({ content: "cachable = 80%;" }),
  exercised({ expect, fetches }) {
    expect(fetches.filter(({ headers }) => "x-xact" in headers)).toEqual([]);
  },
});

testConfig("gzip compresses what the origin sent plain", {
  ...nginx(
    `
    gzip on;
    gzip_vary on;
    gzip_proxied any;
    proxy_set_header Accept-Encoding "";`,
    replace("$upstream_cache_status", "$sent_http_content_encoding $upstream_cache_status"),
  ),
  pgl: traffic({ content: TEXT, robot: ACCEPTS_GZIP }),
  exercised({ expect, log }) {
    expect(count(log, / gzip \w+$/)).toBe(log.length);
  },
});

/** Each slice has a line of its own in the log. A request is a hit if all its slices were. */
function joinSlices(lines) {
  const requests = new Map();
  for (const line of lines) {
    const id = line.split(" ")[0];
    if (!requests.has(id) || !line.endsWith(" HIT")) requests.set(id, line);
  }
  return [...requests.values()];
}

const SLICED = {
  ...nginx(
    `
    slice 16k;
    proxy_set_header Range $slice_range;
    proxy_cache_valid 206 1h;
    log_subrequest on;`,
    replace("$http_host$request_uri", "$http_host$request_uri$slice_range"),
    replace("'$remote_addr ", "'$connection.$connection_requests "),
    // A slice's own status is always 206.
    replace('"$request" $status', '"$request" $client_status'),
    after("http {", 'map $http_range $client_status { "" 200; default 206; }'),
  ),
  requestsIn: joinSlices,
  exercised({ expect, fetches }) {
    expect(fetches.filter(({ status }) => status !== 206)).toEqual([]);
    expect(fetches.length).toBeGreaterThan(1.5 * distinctUrls(fetches));
  },
};
const LARGE = `size = unif(20KB, 60KB); ${VALIDATORS}`;

testConfig("slices fetch whole objects in pieces", {
  ...SLICED,
  pgl: traffic({ content: LARGE, robot: `req_rate = 100/sec; ${ONE_AT_A_TIME}` }),
});

testConfig("slices serve ranges", {
  ...SLICED,
  pgl: traffic({
    before: "SingleRange middle = { first_byte_pos_relative = 25%; last_byte_pos_relative = 90%; };",
    content: LARGE,
    robot: `req_rate = 100/sec; req_types = ["Range": 40%, "Basic"]; ranges = [middle]; ${ONE_AT_A_TIME}`,
  }),
});

testConfig("slices of one object are fetched for several clients at once", {
  ...SLICED,
  pgl: traffic({ content: LARGE, server: "xact_think = const(100ms);", robot: "req_rate = 100/sec;" }),
});

testConfig("a lock lets one request for each object through", {
  ...nginx("proxy_cache_lock on;"),
  pgl: STAMPEDE,
  exercised({ expect, fetches }) {
    expect(fetches).toHaveLength(distinctUrls(fetches));
  },
});

testConfig("expired objects are revalidated while the client waits", {
  ...nginx("proxy_cache_revalidate on;", replace("proxy_cache_background_update on;", "")),
  pgl: traffic({ content: `max_age = const(1sec); ${VALIDATORS}`, robot: HOT, goal: "duration = 4sec" }),
  exercised({ expect, log, relayed }) {
    expect(relayed.notModified).toBeGreaterThan(10);
    expect(count(log, / REVALIDATED$/)).toBe(relayed.notModified);
  },
});

testConfig("expired objects are revalidated in the background", {
  ...nginx(`
    proxy_cache_revalidate on;
    proxy_cache_use_stale updating error timeout;`),
  pgl: traffic({
    content: `max_age = const(1sec); stale_while_revalidate = const(1min); ${VALIDATORS}`,
    robot: HOT,
    goal: "duration = 4sec",
    after: QUIET_END,
  }),
  exercised({ expect, log, relayed }) {
    expect(relayed.notModified).toBeGreaterThan(10);
    expect(count(log, / STALE$/)).toBe(relayed.notModified);
  },
});

testConfig("an edge that keeps objects for a second stands before Varnish", {
  ...nginx(
    "proxy_ignore_headers Cache-Control Expires;",
    replace("proxy_cache_valid 200 2m;", "proxy_cache_valid 200 1s;"),
  ),
  shield: { cache: "varnish" },
  pgl: traffic({ robot: HOT, goal: "duration = 4sec" }),
  exercised({ expect, tierHits }) {
    expect(Math.min(...tierHits)).toBeGreaterThan(10);
  },
});
