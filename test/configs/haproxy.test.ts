import { after, replace } from "../support/config-edits.js";
import { ACCEPTS_GZIP, expectCompressedByCache, testConfig, TEXT, traffic } from "./matrix.js";

/** The example, with more lines in its backend. */
const haproxy = (lines, ...edits) => ({
  cache: "haproxy",
  edits: { "haproxy.cfg": [after("\nbackend origin", lines), ...edits] },
});

testConfig("httpchk has marked the backend down before the run", {
  ...haproxy(
    "option httpchk",
    replace(":@ORIGIN_PORT@", ":@ORIGIN_PORT@ check inter 2s downinter 300ms rise 3 fall 2"),
  ),
  healthPath: "/",
  exercised({ expect, healthChecks, cache }) {
    expect(cache.stderr()).toMatch(/is DOWN[^]*is UP/);
    expect(healthChecks.filter(({ method, status }) => method !== "OPTIONS" || status !== 200)).toEqual([]);
  },
});

testConfig("an unknown header is removed from requests", {
  ...haproxy("http-request del-header X-Xact"),
  pgl: traffic({ content: "cachable = 80%;" }),
  exercised({ expect, fetches }) {
    expect(fetches.filter(({ headers }) => "x-xact" in headers)).toEqual([]);
  },
});

testConfig("text is compressed on its way out of the cache", {
  ...haproxy(`
    filter cache objects
    filter compression
    compression algo gzip
    compression type text/html text/css
    compression offload`),
  pgl: traffic({ content: TEXT, robot: ACCEPTS_GZIP }),
  exercised: expectCompressedByCache,
});

testConfig("an unknown header is removed from replies", {
  ...haproxy("http-after-response del-header X-Xact"),
  async exercised({ expect, fetches, headersOf }) {
    const names = Object.keys(await headersOf(fetches[0].url));
    expect(names).toContain("x-made");
    expect(names).not.toContain("x-xact");
  },
});
