import { closeSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import type { Plan } from "../../plan/plan.js";
import { faultText } from "../../results/fault.js";
import type { JournalRecord } from "../../results/journal.js";
import { redactPlan, redactRecord, redactText } from "../../results/redact.js";
import type { RunLog } from "../../results/run-log.js";
import { fileProblem, isFileError } from "../../support/file-problem.js";
import { reportedRun, type SourceText } from "../reported-run.js";
import { claimFolder, defaultFolder, releaseClaim, savedElsewhere, type Claim } from "./claim.js";
import { FILES, jsonText, writeAtomically } from "./files.js";
import type { RunFolder } from "./run-and-save.js";

export interface Workload {
  /** The file's name, without folder or ending. It names the default folder. */
  name: string;
  /** Under distinct names with no folders, as the compiler gives them. */
  sources: readonly SourceText[];
}

export interface CompiledWorkload extends Workload {
  plan: Plan;
}

/** Saves a run as it goes. Trouble with the disk is told once through `warn`, and never stops the run. */
export class ResultFolder implements RunFolder {
  /** What went wrong, if not everything could be saved. */
  problem: string | undefined;
  /** Whether result.json and report.html were written. */
  hasReport = false;
  private claim: Claim | undefined;
  /** Open for as long as the journal is whole. */
  private journal: number | undefined;
  private readonly wanted: string;
  private readonly sources: SourceText[];

  constructor(
    private readonly plan: Plan,
    workload: Workload,
    out: string | undefined,
    private readonly warn: (message: string) => void,
  ) {
    this.wanted = out ?? defaultFolder(workload.name);
    this.sources = workload.sources.map(({ name, text }) => ({ name, text: redactText(text, plan) }));
    this.attempt(() => {
      this.claim = claimFolder(this.wanted, FILES.journal);
      this.journal = this.claim.file;
    }, "The run goes on and its summary will print, but to save it choose another folder with --out.");
    if (out !== undefined && this.path !== out) warn(savedElsewhere(out, this.path, "run"));
    this.write(FILES.plan, jsonText(redactPlan(plan)));
    for (const { name, text } of this.sources) this.write(join(FILES.workload, name), text);
  }

  get path(): string {
    return this.claim?.path ?? this.wanted;
  }

  record(record: JournalRecord): void {
    const { journal } = this;
    if (journal === undefined) return;
    const line = `${JSON.stringify(redactRecord(record, this.plan))}\n`;
    const append = (): void => writeFileSync(journal, line);
    // A journal with a hole would give wrong figures, so it ends at the first failure.
    if (!this.attempt(append, "The journal stops here; the run goes on and its summary will print."))
      this.close();
  }

  /** Adds a file to the folder, or replaces one. */
  write(name: string, content: string | Iterable<string>): boolean {
    return this.claim !== undefined && this.attempt(() => writeAtomically(join(this.path, name), content));
  }

  /** Closes the journal and writes the result, the report and the other files made from it. */
  async finish(log: RunLog): Promise<void> {
    const journalIsWhole = this.journal !== undefined;
    this.close();
    if (!this.claim) return;
    const run = reportedRun(log, this.sources);
    const { writeDetails, writeSummaries } = await import("./derived-files.js");
    this.hasReport = this.attempt(() => writeSummaries(this.path, run));
    if (journalIsWhole) this.attempt(() => writeDetails(this.path, run));
  }

  /** Removes what was written, for a run that never started. */
  discard(): void {
    this.close();
    const { claim } = this;
    this.claim = undefined;
    if (claim) releaseClaim(claim, [FILES.plan, FILES.workload, FILES.journal]);
  }

  /** Closes the journal, for a caller that writes its own summaries in place of `finish`. */
  close(): void {
    const { journal } = this;
    this.journal = undefined;
    if (journal !== undefined) this.attempt(() => closeSync(journal));
  }

  /** Runs a step of saving, and says whether it worked. Not even a bug in it may cost the caller its result. */
  attempt(action: () => void, consequence = ""): boolean {
    try {
      action();
      return true;
    } catch (error) {
      const cause = isFileError(error) ? fileProblem(error) : faultText(error).slice(0, -1);
      if (this.problem === undefined)
        this.warn(`Cannot save results in ${this.path}: ${cause}. ${consequence}`.trimEnd());
      this.problem ??= cause;
      return false;
    }
  }
}
