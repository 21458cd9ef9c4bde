import { append, replace } from "../support/config-edits.js";
import {
  count,
  distinctUrls,
  HOT,
  ONE_AT_A_TIME,
  STAMPEDE,
  testConfig,
  traffic,
  VALIDATORS,
} from "./matrix.js";

/** The example as a reverse proxy, with more directives. */
const accelerator = (directives) => ({
  cache: "squid",
  mode: "--reverse",
  edits: {
    "squid.conf": [
      replace(":@PORT@", ":@PORT@ accel"),
      append(`
        cache_peer 127.0.0.1 parent @ORIGIN_PORT@ 0 originserver no-query no-digest no-netdb-exchange
        never_direct allow all
        ${directives}`),
    ],
  },
});

testConfig("refresh_pattern keeps objects past the origin's lifetime", {
  ...accelerator("refresh_pattern . 60 50% 1440 override-expire"),
  pgl: traffic({ content: "max_age = const(1sec);", robot: HOT, goal: "duration = 4sec" }),
  violations: ["stale-reply"],
  exercised({ expect, log }) {
    expect(count(log, /TCP_MEM_HIT/)).toBeGreaterThan(0.85 * log.length);
  },
});

testConfig("refresh_pattern has every repeat of a page revalidated", {
  ...accelerator(`
    refresh_pattern \\.html$ 0 0% 0
    refresh_pattern . 60 50% 1440`),
  pgl: traffic({ content: `mime.extensions = [".html", ".css"]; ${VALIDATORS}`, robot: ONE_AT_A_TIME }),
  exercised({ expect, log, relayed }) {
    expect(relayed.notModified).toBeGreaterThan(20);
    expect(count(log, /TCP_REFRESH_UNMODIFIED.*\.html /)).toBe(relayed.notModified);
  },
});

testConfig("collapsed_forwarding lets one request for each object through", {
  ...accelerator("collapsed_forwarding on"),
  pgl: STAMPEDE,
  exercised({ expect, log, fetches }) {
    expect(count(log, /TCP_CF_/)).toBeGreaterThan(10);
    expect(fetches).toHaveLength(distinctUrls(fetches));
  },
});
