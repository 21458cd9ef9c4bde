import { execFileSync } from "node:child_process";
import { readFileSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { build } from "esbuild";
import { buildCommandLine } from "./build-command-line.js";
import { buildFormatChecks } from "./build-format-checks.js";
import { ENTRY_POINTS } from "./entry-points.js";

// chevrotain is bundled in: loading its hundreds of modules would dominate `check`.
const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const external = Object.keys(dependencies);
const { polyrun, ...modules } = ENTRY_POINTS;

rmSync("dist", { recursive: true, force: true });
// Each is built alone. Node opens shared chunks all at once, which takes time and many file descriptors.
await Promise.all(
  Object.entries(modules).map(([name, path]) =>
    build({
      entryPoints: { [name]: path },
      chunkNames: `${name}-[name]-[hash]`,
      outdir: "dist",
      bundle: true,
      splitting: true,
      format: "esm",
      platform: "node",
      target: "node20",
      external,
      logLevel: "warning",
    }),
  ),
);

// chalk is only an ES module, which a script cannot require.
await buildCommandLine(
  polyrun,
  external.filter((name) => name !== "chalk"),
);

// As CommonJS, these can be loaded at the moment of need by code that cannot wait. See `loadOnDemand`.
// Student's t comes in over 200 small packages, which a user then need not install.
await build({
  entryPoints: {
    "string-width": "string-width",
    "wrap-ansi": "wrap-ansi",
    "student-t": "@stdlib/stats-base-dists-t-quantile",
  },
  outdir: "dist",
  outExtension: { ".js": ".cjs" },
  bundle: true,
  platform: "node",
  target: "node20",
  logLevel: "warning",
});

buildFormatChecks("dist/checks");

if (process.argv.includes("--types")) {
  const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
  execFileSync(process.execPath, [tsc, "-p", "tsconfig.types.json"], { stdio: "inherit" });
}
