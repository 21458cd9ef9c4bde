import { existsSync, statSync } from "node:fs";
import { extname } from "node:path";
import { isFile, listFolder } from "../../lang/files.js";
import { BUNDLED_DRILLS } from "../../plan/drill.js";
import { packagePath } from "../../support/package.js";
import { didYouMean } from "../../support/suggest.js";
import { UserError } from "../../support/user-error.js";

export const WORKLOAD_ARGUMENT =
  "a workload (.pg, JSON or YAML), a saved plan, or a bundled workload such as simple.pg";

const LOG_NAME = /([._]log(\.\d+)?|\.csv|\.gz)$/i;

/** Other commands run these, and `polyrun origin` serves them for --external-origin. */
const IN_FOLDERS = ["include/replay.pg", ...BUNDLED_DRILLS.map((name) => `drills/${name}.pg`)];

function bundledWorkloads(): string[] {
  return listFolder(packagePath("workloads")).filter((name) => name.endsWith(".pg"));
}

export function searchWorkload(file: string): string | undefined {
  if (existsSync(file) && !statSync(file).isDirectory()) return file;
  const bundled = [...bundledWorkloads(), ...IN_FOLDERS].find(
    (name) => name === file || name === `${file}.pg`,
  );
  return [`${file}.pg`, ...(bundled ? [packagePath("workloads", bundled)] : [])].find(isFile);
}

/** The path of a FILE argument: itself, or else a bundled workload. */
export function findWorkload(file: string): string {
  if (LOG_NAME.test(file)) {
    throw new UserError(
      `${file} is named like a log, not a workload`,
      "give a log after --trace, to run, simulate, compare, sweep or peak",
    );
  }
  const path = searchWorkload(file);
  if (path !== undefined) return path;
  if (existsSync(file))
    throw new UserError(`${file} is a folder`, "name a .pg, .json or .yaml workload in it");
  const local = listFolder(".").filter((name) => /\.(pg|json|ya?ml)$/.test(name));
  const help =
    didYouMean(extname(file) ? file : `${file}.pg`, [...local, ...bundledWorkloads()]) ??
    `the bundled ones are ${bundledWorkloads().join(", ")}`;
  throw new UserError(`cannot find the workload ${file}`, help);
}
