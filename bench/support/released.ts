import { execFileSync } from "node:child_process";
import { existsSync, mkdirSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { SCRATCH } from "./processes.js";

export const RELEASED_COMMIT = "d3e71e2";

/** Builds the released version from git history, with this checkout's packages. Gives the command that runs it. */
export function releasedPolyrun(): string[] {
  const folder = join(SCRATCH, "released");
  if (!existsSync(folder)) {
    const archive = `${folder}.tar`;
    try {
      execFileSync("git", ["archive", "--output", archive, RELEASED_COMMIT], { stdio: "pipe" });
    } catch {
      throw new Error(
        `This part needs commit ${RELEASED_COMMIT}. In a shallow clone, run git fetch --unshallow.`,
      );
    }
    mkdirSync(folder);
    execFileSync("tar", ["-xf", archive, "-C", folder]);
    symlinkSync(resolve("node_modules"), join(folder, "node_modules"));
    execFileSync(process.execPath, ["scripts/build.js"], { cwd: folder });
  }
  return [process.execPath, join(folder, "dist/polyrun.js")];
}
