import { existsSync } from "node:fs";
import { basename, join } from "node:path";
import { savedJson } from "../report/folder/files.js";
import { fitsSchema } from "../report/folder/fits-schema.js";
import { loadRun } from "../report/folder/saved-run.js";
import type { RunLog } from "../results/run-log.js";
import { withDefaults } from "../support/format-defaults.js";
import { UserError } from "../support/user-error.js";
import { SCORECARD_FILE, type DrillResult, type Scorecard } from "./scorecard.js";

export function loadScorecard(folder: string): Scorecard {
  const path = join(folder, SCORECARD_FILE);
  const scorecard = withDefaults("drill", savedJson(path));
  if (fitsSchema("drill", scorecard)) return scorecard as Scorecard;
  throw new UserError(
    `${path} is damaged, or from a newer polyrun`,
    "restore it, or give `polyrun report` the folder of one drill inside it",
  );
}

/** Undefined if the drill did not run, or its folder has been removed. */
export function savedDrillLog(folder: string, drill: DrillResult): RunLog | undefined {
  const path = drill.folder === null ? null : join(folder, basename(drill.folder));
  return path !== null && existsSync(path) ? loadRun(path).log : undefined;
}
