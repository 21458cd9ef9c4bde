import { appendFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import type { Plan } from "../../plan/plan.js";
import { csvLines, TRANSACTION_COLUMNS, type CsvValue } from "../../report/export/csv.js";
import type { DerivedFile } from "../../report/folder/derived-files.js";
import { COMPARISON_FILES, FILES, jsonText, savedJson } from "../../report/folder/files.js";
import { ResultFolder, type Place, type Workload } from "../../report/folder/result-folder.js";
import type { RunFolder } from "../../report/folder/run-and-save.js";
import { renderPage } from "../../report/html/page.js";
import type { ErrorCode } from "../../results/codes.js";
import type { JournalRecord, TransactionRecord } from "../../results/journal.js";
import type { LiveCounts, LiveTransaction } from "../../results/live-counts.js";
import { redactRecord } from "../../results/redact.js";
import { keptWarnings, type RunLog } from "../../results/run-log.js";
import { migrate } from "../../support/saved-formats.js";
import { UserError } from "../../support/user-error.js";
import { assess, MISMATCH_OF, type PairedData } from "./assess.js";
import { comparisonDocument } from "./comparison-document.js";
import type { Comparison, RequestSource, Upstream } from "./comparison.js";
import { Pairing } from "./pairing.js";

const ROWS_PER_WRITE = 500;

/** Follows a comparison: pairs its transactions, streams them to requests.csv, and saves the rest as a run's. */
export class ComparisonFolder implements RunFolder {
  readonly files: ResultFolder;
  /** The latest from the Multiplier. */
  live: LiveCounts | null = null;
  private assessed: Comparison | undefined;
  private pairing: Pairing | undefined;
  private names: string[] = [];
  private rows: CsvValue[][] = [];
  private logging = false;

  constructor(
    private readonly plan: Plan,
    private readonly source: RequestSource,
    workload: Workload,
    place: Place,
  ) {
    this.files = new ResultFolder(plan, workload, { ...place, moreNames: Object.values(COMPARISON_FILES) });
  }

  get problem(): string | undefined {
    return this.files.problem;
  }

  record(record: JournalRecord): void {
    if (record.type !== "transaction" || record.sample !== null) this.files.record(record);
    if (record.type === "transaction") this.addTransaction(record);
    if (record.type === "start") this.begin(record.run.targets.map(({ name }) => name));
    if (record.type === "start" || record.type === "interval") this.save();
  }

  /** Call once the run is over. */
  comparison(log: RunLog): Comparison {
    return (this.assessed ??= assess(log, this.save()));
  }

  finish(log: RunLog): Promise<void> {
    return this.files.finish(
      log,
      summariesOf(() => this.comparison(log), log),
    );
  }

  discard(): void {
    this.files.discard();
  }

  private begin(names: string[]): void {
    this.names = names;
    const headline = this.plan.phases.findIndex((phase) => phase.headline);
    this.pairing = new Pairing(names.length, headline);
    const titles = ["proxy", "phase", ...TRANSACTION_COLUMNS, "mismatch", "note"];
    this.logging = this.files.write(COMPARISON_FILES.requests, csvLines([titles]));
  }

  private addTransaction(raw: TransactionRecord): void {
    this.pairing!.add(raw);
    const record = redactRecord(raw, this.plan) as LiveTransaction;
    this.rows.push([
      this.names[record.target],
      this.plan.phases[record.phase]?.name,
      ...TRANSACTION_COLUMNS.map((field) => record[field]),
      MISMATCH_OF[record.outcome as ErrorCode],
      record.note,
    ]);
    if (this.rows.length >= ROWS_PER_WRITE) this.writeRows();
  }

  private writeRows(): void {
    const rows = this.rows.splice(0);
    const path = join(this.files.path, COMPARISON_FILES.requests);
    if (rows.length > 0) this.logging &&= this.files.attempt(() => appendFileSync(path, csvLines(rows)));
  }

  /** Done with every interval, so that a killed comparison can still be reported. */
  private save(): PairedData {
    const { source, live } = this;
    const data: PairedData = { format: 1, source, proxies: this.pairing!.figures(), live };
    this.writeRows();
    this.files.write(COMPARISON_FILES.pairs, jsonText(data));
    return data;
  }
}

/** The files that are made from a comparison. */
export function summariesOf(comparison: () => Comparison, log: RunLog): DerivedFile[] {
  return [
    [COMPARISON_FILES.comparison, () => jsonText(comparison())],
    [FILES.report, () => renderPage(comparisonDocument(comparison(), log))],
  ];
}

/** The comparison saved in a folder, whose journal `log` holds. */
export function loadComparison(folder: string, log: RunLog): Comparison {
  const path = join(folder, COMPARISON_FILES.pairs);
  try {
    const data = JSON.parse(readFileSync(path, "utf8")) as PairedData;
    if (data.format === 1 && data.proxies.length === log.run!.targets.length - 1)
      return asGiven(migrated(assess(log, data), data), folder, log);
  } catch {
    // Told below.
  }
  throw new UserError(
    `${path} is damaged, or belongs to another run`,
    "restore it, or delete it to see the proxies side by side without their paired differences",
  );
}

/** If the proxies keep the verdicts in the folder's comparison.json, so does the comparison as a whole. */
function asGiven(today: Comparison, folder: string, log: RunLog): Comparison {
  const saved = savedJson(join(folder, COMPARISON_FILES.comparison)) as Comparison;
  if (log.givenVerdicts.length === 0 || !migrate("comparison", saved)) return today;
  return { ...today, verdict: saved.verdict, reasons: saved.reasons, ...keptWarnings(saved, today) };
}

/** Where the origin counted nothing, as in 0.1.0, the pairs hold an `upstream` that was worked out from the replies. */
function migrated(comparison: Comparison, { proxies, live }: PairedData): Comparison {
  comparison.proxies.forEach((proxy, at) => {
    const { upstream } = proxies[at]![comparison.phase === null ? "whole" : "headline"] as {
      upstream?: Upstream;
    };
    if (upstream && !live && proxy.hitRatio !== null) proxy.upstream = upstream;
  });
  migrate("comparison", comparison);
  return comparison;
}
