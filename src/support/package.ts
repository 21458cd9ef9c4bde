import { createRequire } from "node:module";
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

function findRoot(folder: string): string {
  const found = existsSync(join(folder, "package.json")) || dirname(folder) === folder;
  return found ? folder : findRoot(dirname(folder));
}

const root = findRoot(dirname(fileURLToPath(import.meta.url)));

/** A file that ships with polyrun, such as `packagePath("workloads", "simple.pg")`. */
export function packagePath(...parts: string[]): string {
  return join(root, ...parts);
}

/** A page of the installed manual, such as `manualPage("figures.md")`, for a message. */
export function manualPage(name: string): string {
  return packagePath("docs", name);
}

export function packageVersion(): string {
  return (JSON.parse(readFileSync(packagePath("package.json"), "utf8")) as { version: string }).version;
}

/** Loads CommonJS at the moment of need, for code that cannot await. Most commands then never pay for it. */
export function loadOnDemand<Exports>(name: string): Exports {
  return createRequire(import.meta.url)(name) as Exports;
}
