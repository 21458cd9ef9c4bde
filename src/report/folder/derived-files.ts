import { join } from "node:path";
import type { JournalRecord } from "../../results/journal.js";
import { samplesCsv } from "../export/csv.js";
import { histogramLog } from "../export/histogram-log.js";
import { runReport } from "../html/run-report.js";
import type { ReportedRun } from "../reported-run.js";
import { FILES, jsonText, writeAtomically } from "./files.js";
import { readJournal } from "./journal-file.js";

/** Writes result.json and report.html. */
export function writeSummaries(folder: string, run: ReportedRun): void {
  writeAtomically(join(folder, FILES.result), jsonText(run.result));
  writeAtomically(join(folder, FILES.report), runReport(run));
}

/** Writes latency.hlog and samples.csv, which hold more than a RunLog keeps, from the folder's journal. */
export function writeDetails(folder: string, { log: { plan }, result }: ReportedRun): void {
  function* records(): Generator<JournalRecord> {
    for (const { record } of readJournal(join(folder, FILES.journal))) yield record;
  }
  writeAtomically(join(folder, FILES.histograms), histogramLog(plan, result.run, records()));
  if (plan.phases.some(({ samples }) => samples.length > 0)) {
    writeAtomically(join(folder, FILES.samples), samplesCsv(plan, result.run, records()));
  }
}
