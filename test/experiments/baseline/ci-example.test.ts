import { chmodSync, readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { expect, test } from "vitest";
import { BIN, freePort, polyrun, scratch } from "../../support/cli.js";
import { hasCache } from "../../support/caches.js";
import { jsonIn, textIn } from "../series-rig.js";

const SCRIPT = "examples/ci/gate-vcl.sh";

async function gate(change, rounds) {
  const [origin, OLD_PORT, NEW_PORT] = [await freePort(), await freePort(), await freePort()];
  const vcl = `vcl 4.1; backend origin { .host = "127.0.0.1"; .port = "${origin}"; }\n`;
  const cwd = scratch({
    "old.vcl": vcl,
    "new.vcl": vcl + change,
    polyrun: `#!/bin/sh\nexec "${process.execPath}" "${BIN}" "$@"\n`,
  });
  chmodSync(join(cwd, "polyrun"), 0o755);
  const env = {
    ...{ OLD_PORT, NEW_PORT, ORIGIN: `127.0.0.1:${origin}` },
    ...{ PATH: `${cwd}:${process.env.PATH}`, GITHUB_STEP_SUMMARY: "job.md" },
  };
  const flags = ["--rounds", rounds, "--length", "300ms", "--peak", 300, "--out", "out"];
  return polyrun(["old.vcl", "new.vcl", ...flags], { cwd, env, command: [resolve(SCRIPT)] });
}

test.skipIf(!hasCache("varnish"))("the CI example stops a VCL that no longer caches", async () => {
  const { code, cwd, stderr } = await gate("sub vcl_recv { return (pass); }", 3);
  expect(code, stderr).toBe(1);
  expect(textIn(cwd, "job.md")).toMatch(
    /^\| hitRatio \| [\d.]+% \| 0.0% \| -[\d.]+ pt \|.*\| \*\*worse\*\* \|$/m,
  );
  const { differences } = jsonIn(cwd, "out", "result.json");
  expect(differences.find(({ metric }) => metric === "memory").baselineValue).toBeGreaterThan(2 ** 20);
});

test("the manual shows the example's script and workflow as they are", () => {
  const page = readFileSync("docs/ci.md", "utf8");
  for (const file of [SCRIPT, "examples/ci/github-workflow.yml"])
    expect(page).toContain(readFileSync(file, "utf8"));
});
