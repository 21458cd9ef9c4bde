// Checks of which objects a plan asks for: too few of them, or a catalog that cannot do as it is told.
import type { Reporter } from "../../lang/diagnostics.js";
import type { Span } from "../../lang/source.js";
import type { Estimate, PhaseEstimate } from "../../plan/estimate.js";
import { askedContents } from "../../plan/flow.js";
import type { Plan } from "../../plan/plan.js";
import { ZipfRanks } from "../../plan/zipf-ranks.js";
import { formatCount, formatDuration, formatPercent, plural } from "../../support/format.js";
import type { PlanRecords } from "../lower/plan.js";

const HANDFUL = 100;
/** Below this, a run has few objects only because it is short. */
const HIGH_RECURRENCE = 0.99;
const SHARE_TOLERANCE = 0.01;

export function checkObjects(plan: Plan, total: Estimate, records: PlanRecords, reporter: Reporter): void {
  checkHandful(plan, total, records, reporter);
  checkShares(plan, records, reporter);
}

/** A shortened run is not expected to fill its working set, so it is judged as if it had its full length. */
export function checkWorkingSet(
  plan: Plan,
  estimates: { phases: PhaseEstimate[]; total: Estimate },
  span: Span,
  reporter: Reporter,
): void {
  const { workingSet, phases } = plan;
  const { objects, seconds } = workingSet;
  const speedup = plan.speedup / plan.shrink;
  const isExplained = reporter.diagnostics.some(({ code }) => code === "few-objects");
  if (isExplained || phases.some(({ waitForWorkingSet }) => waitForWorkingSet)) return;
  const [length, made] = [estimates.total.seconds, estimates.phases.at(-1)!.workingSetObjects];
  const help =
    "make the run longer or the working set smaller, or set wait_wss_freeze = true; in the fill phase";
  if (objects !== null && made !== null && made > 0 && made * speedup < objects) {
    const message = `the run asks for about ${plural(Math.round(made * speedup), "cachable object")}, so the working set never reaches its ${formatCount(objects)}`;
    reporter.warn("working-set", span, message, help);
  } else if (seconds !== null && length !== null && length * speedup < seconds) {
    const message = `the run ends after ${formatDuration(length * speedup)}, so the working set never reaches its length of ${formatDuration(seconds)}`;
    reporter.warn("working-set", span, message, help);
  }
}

function checkHandful(plan: Plan, { objects }: Estimate, records: PlanRecords, reporter: Reporter): void {
  const { robots, phases, workingSet } = plan;
  const least = Math.min(...phases.flatMap(({ recurrence }) => [recurrence.from, recurrence.to]));
  if (least < HIGH_RECURRENCE || robots.some(({ trace, catalog }) => trace ?? catalog)) return;
  const wanted = workingSet.objects;
  if (least < 1 && (objects === null || objects >= Math.max(HANDFUL, (wanted ?? 0) / 10))) return;
  const count = objects === null ? "a few URLs" : `about ${plural(Math.round(objects), "URL")}`;
  reporter.warn(
    "few-objects",
    records.robots[0]!.span("recurrence"),
    `this workload asks for only ${count}${wanted === null ? "" : `, not ${formatCount(wanted)}`}: ` +
      `the working set starts empty, and at a recurrence of ${formatPercent(least)} it hardly grows`,
    `for a fixed set of objects, replace recurrence and pop_model with: catalog = { objects = ${wanted ?? 10000}; zipf = 0.9; };`,
  );
}

function checkShares(plan: Plan, records: PlanRecords, reporter: Reporter): void {
  for (const [at, robot] of plan.robots.entries()) {
    if (robot.catalog?.kind !== "zipf") continue;
    const asked = askedContents(plan, robot);
    const wanted = asked.map(({ weight }) => weight);
    const ranked = 1 - robot.catalog.oneTimeShare;
    const excess = new ZipfRanks(robot.catalog, wanted).shares.map(
      (share, of) => ranked * (share - wanted[of]!),
    );
    const worst = excess.indexOf(Math.max(...excess));
    if (!(excess[worst]! > SHARE_TOLERANCE)) continue;
    const { kind } = plan.contents[asked[worst]!.value.content]!;
    reporter.warn(
      "weights",
      records.robots[at]!.span("catalog"),
      `${kind ? `content ${kind}` : "a content"} gets ${formatPercent(wanted[worst]! + excess[worst]!)} of the requests, ` +
        `not ${formatPercent(wanted[worst]!)}: the most popular objects are too popular to be divided in that way`,
      "lower zipf, add objects, or give each content a Robot of its own",
    );
  }
}
