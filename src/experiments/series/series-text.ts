import chalk, { chalkStderr, type ChalkInstance } from "chalk";
import type { Plan } from "../../plan/plan.js";
import { MEASURES } from "../../report/run-tables.js";
import { VERDICT_TONES } from "../../report/table.js";
import { paint, paragraph, tableText, verdictLines, warningText } from "../../report/terminal/layout.js";
import { LiveView } from "../../report/terminal/live-view.js";
import type { JournalRecord } from "../../results/journal.js";
import { formatMs, formatNumber, formatPercent, plural } from "../../support/format.js";
import { terminalWidth } from "../../support/table.js";
import type { Presentation } from "./presentation.js";
import type { SeriesResult, SeriesRun } from "./series-result.js";
import { standardNote } from "./series-tables.js";

/** The live view of one run. Only a series' first run, or one with a new target, says where the load goes. */
export class StepView extends LiveView {
  private muted = false;

  constructor(
    plan: Plan,
    private readonly announced: Set<string>,
  ) {
    super(plan);
  }

  override record(record: JournalRecord): void {
    if (record.type !== "start") return super.record(record);
    const target = record.run.targets[0]!.mode;
    this.muted = this.announced.has(target);
    this.announced.add(target);
    super.record(record);
    this.muted = false;
  }

  override print(text: string): void {
    if (!this.muted) super.print(text);
  }
}

/** How the runs of a step went, for standard error. */
export function stepText(runs: SeriesRun[], kept: boolean): string {
  const width = terminalWidth(process.stderr);
  const reasons = runs.flatMap(({ verdict, reasons }) => (verdict === "interrupted" ? [] : reasons));
  return [
    ...runs.map((run) => runLine(run, runs.length > 1 ? `${run.target.name} ` : "", kept, width)),
    ...[...new Set(reasons)].map((reason) => paragraph(reason, width, "    ")),
  ].join("\n");
}

function runLine({ verdict, figures }: SeriesRun, owner: string, kept: boolean, width: number): string {
  const violations = MEASURES.violations.of(figures);
  const parts = [
    `${formatNumber(figures.achievedRate)} replies/s`,
    `hits ${formatPercent(figures.hitRatio)}`,
    ...(figures.origin ? [`offload ${formatPercent(figures.offload)}`] : []),
    `p99 ${formatMs(figures.responseMs.p99)}`,
    plural(MEASURES.errors.of(figures), "error"),
    ...(violations ? [plural(violations, "violation")] : []),
  ];
  const line = paragraph(`${owner}${verdict}${kept ? " earlier" : ""}: ${parts.join(", ")}`, width, "  ");
  return line.replace(verdict, paint(verdict, VERDICT_TONES[verdict], chalkStderr));
}

export function conclusionText(
  result: SeriesResult,
  { findings }: Presentation,
  width: number,
  colors: ChalkInstance = chalk,
): string {
  const [first = "", ...rest] = [...findings, ...result.reasons];
  return [
    ...result.warnings.map((warning) => warningText(warning, width, colors)),
    ...[standardNote(result) ?? []].flat().map((note) => paragraph(note, width)),
    verdictLines(result.verdict, first, rest, width, colors),
  ].join("\n");
}

/** The tables and the conclusion. */
export function seriesText(result: SeriesResult, shown: Presentation, width = terminalWidth()): string {
  const { table, caption, baseline } = shown;
  const captioned = (text: string, note: string): string => `${text}\n${chalk.dim(paragraph(note, width))}`;
  const sides = baseline?.sides.map(
    (side) => `${chalk.bold(paragraph(side.title, width))}\n${tableText(side.table, width)}`,
  );
  return [
    table.rows.length > 0 && captioned(tableText(table, width), caption),
    baseline && captioned(sides!.join("\n\n"), baseline.caption),
    conclusionText(result, shown, width),
  ]
    .filter(Boolean)
    .join("\n\n");
}
