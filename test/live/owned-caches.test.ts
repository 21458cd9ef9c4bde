// Live comparison through real caches, configured as their owners might.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it, onTestFinished } from "vitest";
import { freePort, scratch } from "../support/cli.js";
import { freePorts, multiplier, site } from "../support/compare-rig.js";
import { findTool } from "../support/tools.js";

const [NGINX, VARNISH, HAPROXY] = ["nginx", "varnishd", "haproxy"].map(findTool);

const accepts = (port) =>
  new Promise((answer) => {
    const socket = connect(port, "127.0.0.1", () => answer(Boolean(socket.destroy())));
    socket.on("error", () => answer(false));
  });

/** Runs a cache until the test ends. `configOf` and `argsOf` are given its port and folder. */
async function launch(program, configOf, argsOf) {
  const port = await freePort();
  const dir = scratch({ config: configOf(port) });
  const child = spawn(program, argsOf(dir, port), { stdio: ["ignore", "ignore", "pipe"] });
  const exited = once(child, "exit");
  const complaints = child.stderr.toArray();
  onTestFinished(() => child.kill() && exited);
  while (!(await accepts(port))) {
    if (child.exitCode !== null) throw new Error(`${program} did not start: ${await complaints}`);
    await sleep(50);
  }
  return { port, log: () => readFileSync(join(dir, "access.log"), "utf8").split("\n").slice(0, -1) };
}

const nginx = (backend, rules) =>
  launch(
    NGINX,
    (port) => `daemon off; master_process off; pid pid; events {}
      http {
        log_format status '$upstream_cache_status $request_uri';
        access_log access.log status;
        ${["client_body", "proxy", "fastcgi", "scgi", "uwsgi"].map((use) => `${use}_temp_path temp;`).join("")}
        proxy_cache_path cache keys_zone=pages:1m;
        server {
          listen 127.0.0.1:${port};
          location / {
            proxy_pass http://127.0.0.1:${backend};
            proxy_http_version 1.1;
            proxy_set_header Host $http_host;
            proxy_cache pages;
            ${rules}
          }
        }
      }`,
    (dir) => ["-e", "stderr", "-p", dir, "-c", "config"],
  );

const varnish = (backend, fields) =>
  launch(
    VARNISH,
    () => `vcl 4.1; backend site { .host = "127.0.0.1"; .port = "${backend}"; ${fields} }`,
    (dir, port) => `-F -j none -T none -n ${dir}/work -f ${dir}/config -a 127.0.0.1:${port}`.split(" "),
  );

const haproxy = (backend) =>
  launch(
    HAPROXY,
    (port) => `global
      maxconn 100
    listen site
      mode http
      timeout connect 5s
      timeout client 30s
      timeout server 30s
      timeout check 5s
      bind 127.0.0.1:${port}
      option httpchk
      server only 127.0.0.1:${backend} check inter 300ms rise 3 fall 1\n`,
    (dir) => ["-db", "-f", join(dir, "config")],
  );

const reverse = (caches) =>
  Object.entries(caches).flatMap(([name, { port }]) => ["--reverse", `${name}=127.0.0.1:${port}`]);

/** Asks, and waits until each of these has logged its reply. */
const visitor =
  (run, ...caches) =>
  async (url, headers = {}) => {
    const before = caches.map((cache) => cache.log().length);
    await run.ask(url, { headers });
    while (caches.some((cache, at) => cache.log().length === before[at])) await sleep(10);
  };

const findings = ({ result: { total } }) => ({ ...total.errors, ...total.violations });

describe.skipIf(!NGINX)("live comparison through nginx", () => {
  it("flags a leak, a wrong language and an outdated page where nginx ignores the site's headers", async () => {
    const web = await site(({ url, headers }, response, count) => {
      const [rules, page] = {
        "/account": [{ "Cache-Control": "private" }, `orders of ${headers.cookie}`],
        "/welcome": [{ "Cache-Control": "max-age=60", Vary: "Accept-Language" }, headers["accept-language"]],
        "/score": [{ "Cache-Control": "no-cache" }, `${count} goals`],
      }[url];
      response.writeHead(200, rules).end(page);
    });
    const first = await freePorts(2);
    const careless = await nginx(first, "proxy_ignore_headers Vary Cache-Control; proxy_cache_valid 200 5m;");
    const careful = await nginx(first + 1, "proxy_cache_valid 200 5m;");
    const run = await multiplier(first, reverse({ careless, careful }));
    const visit = visitor(run, careless, careful);
    for (const user of ["ann", "bob"]) await visit(`${web.url}/account`, { Cookie: `user=${user}` });
    for (const tag of ["sv", "pt", "sv"]) await visit(`${web.url}/welcome`, { "Accept-Language": tag });
    for (let at = 0; at < 2; at++) await visit(`${web.url}/score`);
    const { by, code, comparison } = await run.finish();
    expect(findings(by.careless)).toEqual({ "wrong-object": 1, "wrong-variant": 1, "stale-reply": 1 });
    expect(by.careless.collector.olderCopies).toBe(1);
    expect([findings(by.careful), by.careful.result.total.hits]).toEqual([{}, 1]);
    expect(code, comparison.reasons.join()).toBe(1);
  });

  it("accepts the stale replies that the site allows, and counts hits and the origin as nginx logs them", async () => {
    const rules = {
      "/checked": "max-age=1",
      "/refreshed": "max-age=1, stale-while-revalidate=60",
      "/spare": "max-age=1, stale-if-error=60",
      "/strict": "max-age=1, stale-if-error=60, must-revalidate",
    };
    let failing = false;
    const web = await site(async ({ url }, response) => {
      await sleep(60);
      if (failing && /spare|strict/.test(url)) return response.writeHead(503).end("down");
      // The refreshed copy must last until the final request, however late that comes.
      const control = failing && url === "/refreshed" ? "max-age=600" : rules[url];
      response.writeHead(200, { "Cache-Control": control, ETag: '"1"' }).end("x".repeat(100));
    });
    const first = await freePorts(1);
    const cache = await nginx(
      first,
      "proxy_cache_revalidate on; proxy_cache_background_update on; proxy_cache_use_stale http_503;",
    );
    const run = await multiplier(first, reverse({ cache }));
    const visit = visitor(run, cache);
    for (const path of Object.keys(rules)) await visit(web.url + path);
    await sleep(3200);
    failing = true;
    for (const path of Object.keys(rules)) await visit(web.url + path);
    await visit(`${web.url}/refreshed`);
    const { by, comparison, rows } = await run.finish();
    expect(cache.log().slice(-5)).toEqual([
      "REVALIDATED /checked",
      "STALE /refreshed",
      "STALE /spare",
      "STALE /strict",
      "HIT /refreshed",
    ]);
    expect(findings(by.cache)).toEqual({ "stale-reply": 1 });
    expect(by.cache.result.examples[0].request).toContain("/strict");
    const outcomes = rows.filter(({ proxy }) => proxy === "cache").map(({ outcome }) => outcome);
    expect(outcomes.slice(4)).toEqual(["revalidated", "hit", "revalidated", "revalidated", "hit"]);
    for (const figures of [by.cache.result.total, ...by.cache.result.phases]) {
      expect(figures.origin).toEqual({ requests: 8, bytes: 408, notModified: 2 });
      expect([figures.offload, figures.byteOffload]).toEqual([1 - 8 / 9, 1 - 408 / 900]);
    }
    expect(comparison.reference.result.total).toMatchObject({
      origin: { requests: web.seen.length, bytes: 708, notModified: 0 },
      offload: 0,
      byteOffload: 0,
    });
  });
});

describe.skipIf(!VARNISH || !HAPROXY)("live comparison behind health checks", () => {
  it("waits for the backend to be marked healthy, and keeps the checks from the site and the figures", async () => {
    const web = await site((_, response) =>
      response.writeHead(200, { "Cache-Control": "max-age=60" }).end("page"),
    );
    const first = await freePorts(2);
    const probe = `.host_header = "${web.host}";
      .probe = { .url = "/alive"; .interval = 0.3s; .window = 4; .threshold = 4; .initial = 0; }`;
    const caches = { varnish: await varnish(first, probe), haproxy: await haproxy(first + 1) };
    const run = await multiplier(first, [...reverse(caches), "--send-writes"]);
    await run.ask(`${web.url}/`);
    await sleep(1000);
    await run.ask(`${web.url}/`);
    await run.ask(`${web.url}/order`, { method: "POST", body: "tea" });
    const { by, comparison, stderr } = await run.finish();
    expect(web.lines()).toEqual(["GET /", "GET /", "POST /order"]);
    for (const proxy of comparison.proxies) {
      expect([findings(proxy), proxy.replies]).toEqual([{}, 3]);
      expect(proxy.collector).toMatchObject({ prefetches: 0, withheld: 0 });
    }
    expect([by.varnish, by.haproxy].map(({ result }) => result.total.origin.requests)).toEqual([2, 3]);
    expect(stderr).toMatch(/Waiting up to 30 s for varnish to mark its backend healthy/);
  });
});
