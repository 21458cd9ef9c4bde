// Runs the commands of docs/tutorial.md, and holds their output against the page.
import { appendFileSync, chmodSync, readFileSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test, vi } from "vitest";
import { hasCache, startCache } from "./support/caches.js";
import { BIN, freePort, polyrun, scratch } from "./support/cli.js";

const PAGE = readFileSync("docs/tutorial.md", "utf8");
/** The seed fixes the requests, so a share moves only with the few replies that overlap in time. */
const TOLERANCE_POINTS = 3;
const NUMBER = /([+-]?\d(?:[\d,.]*\d)?(?:%| m?s\b)?)/;

/** A block of VCL is what the reader adds to the config before the next commands. */
const STEP = /^(?:```vcl\n([^`]*)```\n\n)?```console\n(.*?)^```/gms;

const blocks = [...PAGE.matchAll(STEP)].map(([, vcl = "", text]) => {
  const lines = text.trimEnd().split("\n");
  const isCommand = (line) => line.startsWith("$ ");
  return {
    vcl,
    script: lines
      .filter(isCommand)
      .map((line) => line.slice(2))
      .join("\n"),
    shown: lines
      .filter((line) => !isCommand(line))
      .join("\n")
      .split(/^\.\.\.$/m),
  };
});

/** Any number may stand in place of a number, and any space in place of a space. Shares are captured. */
function patternOf(text) {
  const escape = (words) => words.replace(/[^\w\s]/g, "\\$&").replace(/\s+/g, "\\s+");
  const parts = text.trim().split(NUMBER);
  const number = (part) =>
    part.endsWith("%") ? "([+-]?[\\d.]+)%" : /^[01]$/.test(part) ? part : "[+-]?[\\d,.]+(?:\\s+m?s\\b)?";
  return new RegExp(parts.map((part, at) => (at % 2 ? number(part) : escape(part))).join(""));
}

/** A folder like a clone, in which `polyrun` is installed. */
async function surroundings(origin, files = {}) {
  const cwd = scratch({ ...files, polyrun: `#!/bin/sh\nexec "${process.execPath}" "${BIN}" "$@"\n` });
  chmodSync(join(cwd, "polyrun"), 0o755);
  symlinkSync(resolve("examples"), join(cwd, "examples"));
  const env = {
    PATH: `${cwd}:${process.env.PATH}`,
    ORIGIN: `127.0.0.1:${origin}`,
    OLD_PORT: await freePort(),
    NEW_PORT: await freePort(),
    GITHUB_STEP_SUMMARY: "",
  };
  return { cwd, env, command: ["bash", "-c"] };
}

test.skipIf(!hasCache("varnish"))(
  "the tutorial's commands print what it shows",
  { timeout: 120_000 },
  async () => {
    const origin = await freePort();
    vi.stubEnv("VARNISH_ADMIN", "127.0.0.1:0");
    const cache = await startCache("varnish", { originPort: origin });
    expect(PAGE).toContain("examples/run-cache.sh varnish 6081 18080 /tmp/cache");
    const shell = await surroundings(origin);

    expect(blocks.length).toBe(8);
    for (const { vcl, script, shown } of blocks) {
      appendFileSync(join(cache.dir, "default.vcl"), vcl);
      if (script.includes("access.log")) await cache.accessLog();
      const here = script.replace(
        /18080|6081|\/tmp\/cache/g,
        (word) => ({ 18080: origin, 6081: cache.port })[word] ?? cache.dir,
      );
      const { code, stdout, stderr } = await polyrun([here], shell);
      expect(code, stdout + stderr).toBe(0);
      for (const text of shown.filter((part) => part.trim())) {
        expect(stdout).toMatch(patternOf(text));
        const shares = [...text.matchAll(/([+-]?[\d.]+)%/g)].map(([, share]) => Number(share));
        const found = patternOf(text).exec(stdout).slice(1).map(Number);
        for (const [at, share] of shares.entries())
          expect(Math.abs(found[at] - share), text).toBeLessThanOrEqual(TOLERANCE_POINTS);
      }
    }
    expect(readFileSync(join(shell.cwd, "summary.md"), "utf8")).toMatch(
      /^\| hitRatio \|.*\*\*worse\*\* \|$/m,
    );
  },
);

test.skipIf(!hasCache("varnish"))(
  "the gate measures again in its folder, and fails a VCL that stores private pages",
  async () => {
    const origin = await freePort();
    const vcl = `vcl 4.1; backend site { .host = "127.0.0.1"; .port = "${origin}"; }`;
    const shell = await surroundings(origin, { "old.vcl": vcl, "new.vcl": vcl });
    const gate = () =>
      polyrun(["examples/ci/gate-vcl.sh old.vcl new.vcl --rounds 2 --peak 200 --out results"], shell);
    expect((await gate()).code).toBe(0);
    appendFileSync(
      join(shell.cwd, "new.vcl"),
      "sub vcl_backend_response { set beresp.ttl = 1h; return (deliver); }",
    );
    expect(await gate()).toMatchObject({ code: 1, stdout: expect.stringMatching(/private/) });
  },
);

test.skipIf(!hasCache("varnish"))(
  "the gate tests path rules on a log, and can run again at once",
  async () => {
    const origin = await freePort();
    const old = `vcl 4.1; backend site { .host = "127.0.0.1"; .port = "${origin}"; }`;
    const line = (at) =>
      `10.0.0.1 - - [01/Jan/2026:00:00:0${Math.floor(at / 20)} +0000] "GET /${at % 2 ? "css" : "img"}/${at % 10} HTTP/1.1" 200 900 "-" "-"\n`;
    const shell = await surroundings(origin, {
      "old.vcl": old,
      "new.vcl": `${old} sub vcl_recv { if (req.url ~ "^/css/") { return (pass); } }`,
      "access.log": Array.from({ length: 40 }, (_, at) => line(at)).join(""),
    });
    for (let again = 0; again < 2; again++) {
      const script = "LOG=access.log examples/ci/gate-vcl.sh old.vcl new.vcl --rounds 2";
      const { stdout, stderr } = await polyrun([script], shell);
      // Each round starts empty: 30 of the 40 requests are repeats, and half of those are for /css/.
      expect(stdout, stderr).toMatch(/^hitRatio +75\.0% +37\.5% /m);
    }
  },
);
