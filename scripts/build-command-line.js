// The command line is one script with V8's code cache. As a hundred modules, it took half as long again to start.
import { readFileSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { Script } from "node:vm";
import { build } from "esbuild";
import { asFunction } from "./entry-points.js";

const LAUNCHER = `#!/usr/bin/env node
import { createRequire } from "node:module";
import { Script } from "node:vm";

const require = createRequire(import.meta.url);
const { readFileSync } = require("node:fs");
const filename = require.resolve("./command-line.cjs");
// Another version of V8 ignores the cache.
const cachedData = readFileSync(filename + ".cache");
new Script(readFileSync(filename, "utf8"), { filename, cachedData }).runInThisContext()(require, import.meta.url);
`;

/** A module still runs only when it is first imported. */
export async function buildCommandLine(entry, external) {
  const outfile = "dist/command-line.cjs";
  await build({
    stdin: { contents: `${asFunction(entry)} runEntry();`, loader: "ts", resolveDir: dirname(entry) },
    outfile,
    bundle: true,
    format: "cjs",
    platform: "node",
    target: "node20",
    external,
    supported: { "dynamic-import": false },
    define: { "import.meta.url": "bundleUrl" },
    banner: { js: '(function (require, bundleUrl) { "use strict";' },
    footer: { js: "})" },
    logLevel: "warning",
  });
  const script = new Script(readFileSync(outfile, "utf8"));
  writeFileSync(`${outfile}.cache`, script.createCachedData());
  writeFileSync("dist/polyrun.js", LAUNCHER, { mode: 0o755 });
}
