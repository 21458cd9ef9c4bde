import { append } from "../support/config-edits.js";
import {
  ACCEPTS_GZIP,
  count,
  expectCompressedByCache,
  HOT,
  ONE_AT_A_TIME,
  VALIDATORS,
  testConfig,
  TEXT,
  traffic,
} from "./matrix.js";

/** The example, with one plugin and its rules. */
const withPlugin = (name, rules) => ({
  cache: "trafficserver",
  edits: { "plugin.config": append(`${name}.so @DIR@/${name}.config`), [`${name}.config`]: append(rules) },
});

testConfig("the compress plugin stores text compressed", {
  ...withPlugin(
    "compress",
    `
    cache true
    remove-accept-encoding true
    compressible-content-type text/*
    supported-algorithms gzip`,
  ),
  pgl: traffic({ content: TEXT, robot: ACCEPTS_GZIP }),
  exercised: expectCompressedByCache,
});

testConfig("header_rewrite asks the origin for one variant, and drops Vary", {
  ...withPlugin(
    "header_rewrite",
    `
    cond %{SEND_REQUEST_HDR_HOOK}
    rm-header Accept-Encoding

    cond %{READ_RESPONSE_HDR_HOOK}
    rm-header Vary`,
  ),
  pgl: traffic({ content: `${TEXT} encodings = ["identity", "gzip"];`, robot: ACCEPTS_GZIP }),
  rewrites: ["Vary"],
  async exercised({ expect, fetches, headersOf }) {
    expect(fetches[0].replyHeaders).toHaveProperty("vary");
    expect(await headersOf(fetches[0].url)).not.toHaveProperty("vary");
  },
});

testConfig("cache.config has objects revalidated after a second", {
  cache: "trafficserver",
  edits: { "cache.config": append("dest_domain=. revalidate=1s") },
  pgl: traffic({ content: VALIDATORS, robot: HOT + ONE_AT_A_TIME, goal: "duration = 4sec" }),
  exercised({ expect, log, relayed }) {
    expect(relayed.notModified).toBeGreaterThan(10);
    expect(count(log, /TCP_REFRESH_HIT/)).toBe(relayed.notModified);
  },
});
