import { describe, it } from "vitest";
import { polyrun, scratch } from "../support/cli.js";
import {
  compare,
  freePorts,
  keepEverything,
  NONE,
  proxy,
  proxyFlags,
  site,
  squidLine,
} from "../support/compare-rig.js";

describe("polyrun compare --trace --live", () => {
  it("fetches the safe requests from their sites, at the log's pace", async ({ expect }) => {
    const web = await site((_, response) =>
      response.writeHead(200, { "Cache-Control": "max-age=60" }).end("page"),
    );
    const methods = ["GET", "POST", "HEAD", "DELETE", "GET"];
    const cwd = scratch({
      log: methods.map((method, at) => squidLine(at, method, `${web.url}/é`, 9)).join(""),
    });
    const collector = await freePorts(1);
    const proxies = proxyFlags({ keeper: await proxy(collector, keepEverything()) });
    const args = ["--trace", "log", "--live", "--speedup", 4, "--collector", collector, ...proxies];
    const { by, rows, comparison, code, stderr } = await compare(args, { cwd });
    expect(web.lines()).toEqual(["GET /%C3%A9", "HEAD /%C3%A9", "GET /%C3%A9"]);
    expect(rows.filter((row) => row.proxy === "direct").map(({ due }) => Number(due))).toEqual([0, 0.5, 1]);
    expect(comparison).toMatchObject({ source: "live-trace", untested: { unsafeMethods: 2 } });
    expect(by.keeper).toMatchObject({ replies: 3, hitRatio: 0.5, mismatches: NONE });
    expect(stderr).toContain(`cache_peer 127.0.0.1 parent ${collector} 0`);
    expect(code, comparison.reasons.join()).toBe(0);
  });

  it("needs a site for bare paths, and a rate for a log with no times", async ({ expect }) => {
    const web = await site((_, response) => response.end("page"));
    const common = '127.0.0.1 - - [10/Oct/2023:13:55:36 +0000] "GET /a HTTP/1.1" 200 4\n';
    const cwd = scratch({ common, urls: `${web.url}/b\n` });
    const collector = await freePorts(1);
    const flags = ["--live", "--collector", collector, ...proxyFlags({ plain: await proxy(collector) })];
    for (const [log, ...fix] of [
      ["common", "--origin", web.host],
      ["urls", "--rate", 50],
    ]) {
      const refused = await polyrun(["compare", "--trace", log, ...flags], { cwd });
      expect(refused).toMatchObject({ code: 2, stderr: expect.stringContaining(fix[0]) });
      expect((await polyrun(["compare", "--trace", log, ...flags, ...fix], { cwd })).code).toBe(0);
    }
    expect(web.lines()).toEqual(["GET /a", "GET /b"]);
  });
});
