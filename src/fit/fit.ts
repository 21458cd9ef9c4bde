import { compileText } from "../compiler/compile.js";
import { RequestLog, type RequestLogOptions } from "../model/logs/request-log.js";
import { maxBy } from "../support/lists.js";
import { raised, sentenceOf, warning, type MaybeWarning, type Warning } from "../support/warnings/warning.js";
import { describeLog } from "../traces/description.js";
import { clustersOf } from "./clusters.js";
import { cohortOf, type FittedCohort } from "./cohort-survey.js";
import { ObjectTable } from "./object-table.js";
import { ASSUMED_RATE, rateCourseOf, type Stretch } from "./rate-course.js";
import { checkFit, type FitCheck } from "./self-check.js";
import { workloadText } from "./workload-text.js";

interface FitOptions extends Omit<RequestLogOptions, "urls" | "stopAfter"> {
  /** The seed with which the workload is checked. The default is 1, as for a run. */
  seed?: number;
}

export interface Fit {
  /** The workload, as PGL. */
  text: string;
  requests: number;
  cachableObjects: number;
  distinctBytes: number;
  cohorts: number;
  phases: number;
  /** Null if the log has nothing that a cache could hold. */
  check: FitCheck | null;
  /** What the check found and what limits the fit, in sentences that hold no text of the log. */
  verdict: string | null;
  warnings: Warning[];
  /** How the log was read. This names its files and shows some of its text. */
  reading: { notes: string[]; warnings: Warning[] };
}

const MOST_COHORTS = 140;
/** A short log gets fewer cohorts, so that none stands for a few requests. */
const LEAST_REQUESTS_PER_COHORT = 40;
/** This leaves room under 100 KB, and keeps the YAML form under its own limit. */
const MOST_BYTES = 80_000;
const LEAST_KEPT_ROOM = 0.9;
const SHORT_LOG = 10_000;
const LONG_LOG = 200_000;

/** Fits a workload to logs, and checks it by simulation. Equal logs and seeds give equal results. */
export async function fitLogs(paths: string[], options: FitOptions = {}): Promise<Fit> {
  const log = await RequestLog.open(paths, { ...options, urls: true, allHeaders: false });
  try {
    const { description, cachableObjects, distinctBytes } = log;
    const course = rateCourseOf(log);
    const { cohorts, shrinks } = cohortsOf(log, course);
    const { plan, diagnostics } = await compileText(workloadText(cohorts, course, []));
    if (!plan) throw new Error(`the fitted workload does not compile: ${diagnostics[0]!.message}`);
    const check = distinctBytes > 0 ? await checkFit(log, plan, options) : null;
    const verdict = check && verdictOf(check);
    const warnings = [...warningsFor(log, check), ...raised([shrinks])];
    const comments = [
      ...(verdict ? [verdict] : []),
      ...warnings.map((one) => `Warning: ${sentenceOf(one)}.`),
    ];
    return {
      text: workloadText(cohorts, course, comments),
      requests: description.requests,
      cachableObjects,
      distinctBytes,
      cohorts: cohorts.length,
      phases: course.length,
      check,
      verdict,
      warnings,
      reading: {
        notes: [...describeLog(description), ...log.notes()],
        warnings: log.warnings(),
      },
    };
  } finally {
    log.close();
  }
}

function cohortsOf(log: RequestLog, course: Stretch[]): { cohorts: FittedCohort[]; shrinks: MaybeWarning } {
  const table = new ObjectTable(log);
  const bytes = table.sizes.reduce((sum, size, row) => sum + size * table.cachable[row]!, 0);
  const shrinks =
    bytes < LEAST_KEPT_ROOM * table.wholeBytes && warning("parts-fitted", table.wholeBytes, bytes);
  for (let most = Math.min(MOST_COHORTS, table.requests / LEAST_REQUESTS_PER_COHORT); ; most *= 0.75) {
    const clusters = clustersOf(table, most);
    const cohorts = clusters.map((rows) => cohortOf(table, rows));
    if (workloadText(cohorts, course, []).length <= MOST_BYTES || most < 1) return { cohorts, shrinks };
  }
}

/** An error in a ratio, as percentage points. */
export function pointsOf(error: number): string {
  return (error * 100).toFixed(2);
}

/** The error that a good fit stays within. A short log has more chance in it. */
export function errorLimitFor(requests: number): number {
  return requests >= LONG_LOG ? 0.01 : 0.025;
}

function verdictOf({ error, byteError }: FitCheck): string {
  return (
    `In simulated LRU, FIFO and S3-FIFO caches of 0.5% to 70% of the distinct bytes, the workload's hit ratio is ` +
    `${pointsOf(error)} points from the log's on average, and its byte hit ratio ${pointsOf(byteError)} points.`
  );
}

function warningsFor({ description: { requests, span } }: RequestLog, check: FitCheck | null): Warning[] {
  const limit = errorLimitFor(requests);
  const worst = check && maxBy(check.policies, ({ error }) => error);
  return raised([
    requests < SHORT_LOG && warning("short-log", requests, SHORT_LOG, LONG_LOG),
    worst && worst.error > limit && warning("bad-fit", worst.policy, pointsOf(worst.error), limit),
    !check && warning("nothing-cachable"),
    !span && warning("untimed-log", ASSUMED_RATE),
  ]);
}
