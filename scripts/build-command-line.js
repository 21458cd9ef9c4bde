// The command line is one script with V8's code cache. As a hundred modules, it took half as long again to start.
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { Script } from "node:vm";
import { build } from "esbuild";
import { asFunction } from "./entry-points.js";

// V8 accepts a cache from any Node with the same V8 number, such as 20.18 and 20.20, and then reads
// wrong names from it. So only the very Node that made the cache may use it. The size tells builds apart.
const nodeBuild = () => `${process.version} ${process.arch} ${statSync(process.execPath).size}`;

const LAUNCHER = `#!/usr/bin/env node
import { createRequire } from "node:module";
import { Script } from "node:vm";

const require = createRequire(import.meta.url);
const { readFileSync, statSync } = require("node:fs");
const filename = require.resolve("./command-line.cjs");
const nodeBuild = ${nodeBuild};
const cachedData = nodeBuild() === "${nodeBuild()}" ? readFileSync(filename + ".cache") : undefined;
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
  // The cache keeps this name for stack traces.
  const script = new Script(readFileSync(outfile, "utf8"), { filename: outfile });
  writeFileSync(`${outfile}.cache`, script.createCachedData());
  writeFileSync("dist/polyrun.js", LAUNCHER, { mode: 0o755 });
}
