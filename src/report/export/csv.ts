import { stringify } from "csv-stringify/sync";
import type { Plan } from "../../plan/plan.js";
import { ALL_BREAKDOWNS, distinctGroups, groupsIn } from "../../results/breakdown.js";
import type { JournalRecord } from "../../results/journal.js";
import { isOfGroups, METRICS } from "../../results/metrics.js";
import { WHOLE_RUN, type Figures, type Result, type RunInfo, type TargetInfo } from "../../results/result.js";
import type { SimulationResult } from "../../results/simulation-result.js";
import { wholeRunOf } from "../../results/usage.js";
import { finderOf } from "../../support/lists.js";

export type CsvValue = string | number | boolean | null | undefined;

/** Lines of CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe. */
export function csvLines(rows: CsvValue[][]): string {
  const text = (value: string): string => (/^(\s*[=+\-@＝＋－＠]|[\t\r])/.test(value) ? `'${value}` : value);
  return stringify(rows, { cast: { string: text, boolean: String }, quoted_match: /\r/ });
}

/** A column for each name that any record has. */
export function recordsCsv(records: Record<string, CsvValue>[]): string {
  const names = [...new Set(records.flatMap(Object.keys))];
  return csvLines([names, ...records.map((record) => names.map((name) => record[name]))]);
}

/** One row for each phase of each run, and one for each run's total. Columns are named as in result.json. */
export function resultsCsv(runs: { name: string; target: TargetInfo; result: Result }[]): string {
  const rows = runs.flatMap(({ name: run, target, result }) =>
    [...result.phases, { ...wholeRunOf(result), name: WHOLE_RUN, measured: null }].map((phase) => ({
      run,
      verdict: result.verdict,
      phase: phase.name,
      measured: phase.measured,
      ...Object.fromEntries(METRICS.map(({ path, of }) => [path.join("."), of(phase)])),
      ...coverageColumn(result),
      target: target.name,
      ...Object.fromEntries(groupColumns(result.total, phase)),
    })),
  );
  return recordsCsv(rows);
}

/** False if the run was too short for its hit ratio to be the workload's. */
function coverageColumn({ coverage }: Pick<Result, "coverage">): Record<string, CsvValue> {
  return { "coverage.representative": coverage?.representative };
}

/** Such as `contents.page.hitRatio`. They are columns, as more rows would be taken for phases. */
function groupColumns(total: Figures, phase: Figures): [string, CsvValue][] {
  const metrics = METRICS.filter(isOfGroups);
  return ALL_BREAKDOWNS.flatMap((breakdown) => {
    const groupNamed = finderOf(groupsIn(phase, breakdown));
    return distinctGroups(total, breakdown).flatMap(({ name }) => {
      const own = groupNamed(name)?.figures as Figures | undefined;
      return metrics.map(({ path, of }): [string, CsvValue] => [
        [breakdown, name, ...path].join("."),
        own ? of(own) : null,
      ]);
    });
  });
}

/** One row for each phase of each cache, one for its total, and one for each point of the curve. */
export function simulationCsv(simulation: SimulationResult): string {
  const { results, infinite, curve } = simulation;
  const caches = [...results, { ...infinite, policy: "infinite", capacityBytes: null }];
  const rows = [
    ...caches.flatMap(({ policy, capacityBytes, phases, ...whole }) =>
      [...phases, { ...whole, name: WHOLE_RUN }].map(
        ({ name: phase, requests, gets, hits, hitRatio, byteHitRatio }) => ({
          policy,
          capacityBytes,
          phase,
          requests,
          gets,
          hits,
          hitRatio,
          byteHitRatio,
        }),
      ),
    ),
    ...curve.map((point) => ({ policy: "lru-curve", phase: WHOLE_RUN, ...point })),
  ];
  return recordsCsv(rows.map((row) => ({ ...row, ...coverageColumn(simulation) })));
}

export const TRANSACTION_COLUMNS = [
  "id",
  "due",
  "method",
  "url",
  "status",
  "bytes",
  "outcome",
  "responseMs",
  "serviceMs",
] as const;

/** One row for each transaction that a stats sample logged. */
export function* samplesCsv(plan: Plan, run: RunInfo, records: Iterable<JournalRecord>): Generator<string> {
  yield csvLines([["sample", "phase", "target", ...TRANSACTION_COLUMNS]]);
  for (const record of records) {
    if (record.type !== "transaction" || record.sample === null) continue;
    const names = [record.sample, plan.phases[record.phase]?.name, run.targets[record.target]?.name];
    yield csvLines([[...names, ...TRANSACTION_COLUMNS.map((field) => record[field])]]);
  }
}
