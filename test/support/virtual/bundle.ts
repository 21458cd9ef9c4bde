// Builds polyrun as one script, in which each entry point is a function that can be started again and again.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { build } from "esbuild";
import { asFunction, ENTRY_POINTS } from "../../../scripts/entry-points.js";

const { index: library, ...programs } = ENTRY_POINTS;

const virtual = {
  name: "virtual",
  setup(bundler) {
    const paths = new Set(Object.values(programs).map((path) => resolve(path)));
    bundler.onLoad({ filter: /\.ts$/ }, ({ path }) =>
      paths.has(path)
        ? { contents: `${asFunction(path)} export default runEntry;`, loader: "ts" }
        : undefined,
    );
    bundler.onResolve({ filter: /\/alarm-pacer\.js$/ }, () => ({
      path: resolve("test/support/virtual/pacer.ts"),
    }));
  },
};

export function bundleForVirtualTime(outfile) {
  const loaders = Object.entries({ ...programs, library }).map(
    ([name, path]) => `exports[${JSON.stringify(name)}] = () => require("./${path}");`,
  );
  const { dependencies } = JSON.parse(readFileSync("package.json", "utf8"));
  return build({
    stdin: { contents: loaders.join("\n"), resolveDir: process.cwd() },
    outfile,
    bundle: true,
    format: "cjs",
    platform: "node",
    target: "node20",
    // Commander and chalk have to see the virtual `process`.
    external: Object.keys(dependencies).filter((name) => !["commander", "chalk"].includes(name)),
    supported: { "dynamic-import": false },
    define: { "import.meta.url": "bundleUrl" },
    plugins: [virtual],
    logLevel: "warning",
  });
}
