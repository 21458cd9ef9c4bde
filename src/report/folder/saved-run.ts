import { accessSync, constants, existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type { Plan } from "../../plan/plan.js";
import type { JournalRecord } from "../../results/journal.js";
import { VERDICTS, type Result } from "../../results/result.js";
import { RunLog, type GivenVerdict } from "../../results/run-log.js";
import { fileProblem } from "../../support/file-problem.js";
import { codeOfSaved, migrate, type FormatName } from "../../support/saved-formats.js";
import { UserError } from "../../support/user-error.js";
import type { WarningCode } from "../../support/warnings/warning.js";
import type { SourceText } from "../reported-run.js";
import { COMPARISON_FILES, FILES, savedJson, SIMULATION_FILE } from "./files.js";
import { damagedJournal, readJournal } from "./journal-file.js";

export interface SavedRun {
  folder: string;
  log: RunLog;
  sources: SourceText[];
}

interface SavedComparison {
  reference?: { result?: Result };
  proxies?: { result?: Result }[];
}

const FORMAT = 1;

/** Reads a result folder back, given its path or that of a file in it. */
export function loadRun(path: string): SavedRun {
  const folder =
    Object.values(FILES).includes(basename(path)) && !isResultFolder(path) ? dirname(path) : path;
  try {
    checkFolder(folder);
    const log = replay(join(folder, FILES.journal), readPlan(join(folder, FILES.plan)));
    log.givenVerdicts = givenVerdicts(folder, log);
    return { folder, log, sources: readSources(folder) };
  } catch (error) {
    throw new UserError(
      `cannot read ${(error as NodeJS.ErrnoException).path ?? folder}: ${fileProblem(error)}`,
    );
  }
}

/** A saved JSON file that fits its schema, with the fields that were added since. `help` is for one that does not. */
export function loadDocument<Saved>(format: FormatName, path: string, help: string): Saved {
  const saved = savedJson(path);
  if (migrate(format, saved)) return saved as Saved;
  throw new UserError(`${path} is damaged, or from a newer polyrun`, help);
}

/** The result.json in a folder, if there is a readable one. */
export function savedResult(folder: string): Partial<Result> | undefined {
  const saved = savedJson(join(folder, FILES.result)) as Partial<Result> | undefined;
  migrate("result", saved);
  return saved;
}

/** By target: the verdicts in the folder's result, if that is whole and belongs to the journal. */
function givenVerdicts(folder: string, log: RunLog): GivenVerdict[] {
  const comparison = savedJson(join(folder, COMPARISON_FILES.comparison)) as SavedComparison | undefined;
  const targets = Array.isArray(comparison?.proxies) ? [comparison.reference, ...comparison.proxies] : null;
  const results = targets?.map((target) => target?.result) ?? [savedResult(folder)];
  if (targets) for (const result of results) migrate("result", result);
  const isOurs = (result: Partial<Result> | undefined): result is Result =>
    result?.run?.startedAt === log.run!.startedAt &&
    VERDICTS.includes(result.verdict!) &&
    Array.isArray(result.reasons) &&
    Array.isArray(result.warningCodes) &&
    Array.isArray(result.warnings) &&
    result.warnings.every((sentence) => typeof sentence === "string") &&
    Array.isArray(result.thresholds) &&
    isDeepStrictEqual(
      result.thresholds.map((judged) => judged?.threshold),
      log.plan.thresholds,
    );
  return log.ended && results.every(isOurs) ? results : [];
}

export function isSimulationFolder(folder: string): boolean {
  return existsSync(join(folder, SIMULATION_FILE)) && !isResultFolder(folder);
}

function isResultFolder(folder: string): boolean {
  return existsSync(join(folder, FILES.journal));
}

function checkFolder(folder: string): void {
  const help = "give the folder that a run wrote: its --out, or one in polyrun-results";
  if (!existsSync(folder)) throw new UserError(`${folder} does not exist`, help);
  if (!statSync(folder).isDirectory()) throw new UserError(`${folder} is a file, not a result folder`, help);
  const missing = [FILES.journal, FILES.plan].find((name) => !existsSync(join(folder, name)));
  if (!missing) return;
  if (isSimulationFolder(folder)) {
    throw new UserError(
      `${folder} holds a simulation, which cannot be shown side by side with other results`,
      "give it to `polyrun report` alone",
    );
  }
  const inside = readdirSync(folder)
    .map((name) => join(folder, name))
    .findLast(isResultFolder);
  throw new UserError(
    `${folder} is not a result folder: it has no ${missing}`,
    inside ? `give one of the folders in it, such as ${inside}` : help,
  );
}

function checkFormat(path: string, format: unknown): void {
  if (typeof format !== "number" || format <= FORMAT) return;
  throw new UserError(
    `${path} has format ${format}, and this polyrun reads format ${FORMAT}`,
    "upgrade polyrun",
  );
}

export function readPlan(path: string): Plan {
  accessSync(path, constants.R_OK);
  const plan = savedJson(path) as Plan | undefined;
  checkFormat(path, plan?.format);
  if (migrate("plan", plan)) return plan!;
  throw new UserError(
    `${path} is not a plan, or is from a newer polyrun`,
    "restore it, or write it again with `polyrun plan FILE --json`",
  );
}

function replay(path: string, plan: Plan): RunLog {
  const log = new RunLog(plan);
  for (const { record, line } of readJournal(path)) {
    if (record.type === "start") {
      checkFormat(path, record.format);
      // The result takes this part of the journal as it is.
      migrate("result", { run: record.run });
      // The origin of 0.1.0 counted nothing.
      record.countsOrigin ??= false;
    }
    try {
      log.record(migrated(record));
    } catch {
      throw damagedJournal(path, line);
    }
  }
  if (!log.run)
    throw new UserError(`${path} holds no run: it was stopped before any load`, "run the workload again");
  return log;
}

/** The releases saved only as text what a warning is, and which header an example is about. */
function migrated(record: JournalRecord): JournalRecord {
  if (record.type === "warning" && "message" in record)
    record.code ??= codeOfSaved(record.message) as WarningCode;
  if (record.type === "example" && ["changed-header", "missing-header"].includes(record.example.code))
    record.example.header ??= record.example.detail.split(" ", 1)[0];
  return record;
}

function readSources(folder: string): SourceText[] {
  const path = join(folder, FILES.workload);
  if (!existsSync(path)) return [];
  return readdirSync(path, { withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ name }) => ({ name, text: readFileSync(join(path, name), "utf8") }));
}
