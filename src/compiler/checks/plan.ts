// Checks that need the whole plan: what it cannot run without, and what is legal but surely wrong.
import type { Reporter } from "../../lang/diagnostics.js";
import { isBundled } from "../../lang/files.js";
import type { Span } from "../../lang/source.js";
import { estimate, type PhaseEstimate } from "../../plan/estimate.js";
import { directContents, reachedContents } from "../../plan/flow.js";
import { hasGoal } from "../../plan/goals.js";
import { cachableShare } from "../../plan/pages.js";
import type { PhasePlan, Plan, RobotPlan } from "../../plan/plan.js";
import { refusalsOf } from "../../plan/refusals.js";
import { checkEffects } from "./effects.js";
import { checkObjects, checkWorkingSet } from "./objects.js";
import { checkSchedule, checkThresholds, type PlacedThreshold } from "./schedule.js";
import { checkVisitors } from "./visitors.js";
import type { FieldName } from "../fields/names.js";
import type { Fields } from "../lower/fields.js";
import { GOAL_FIELDS } from "../lower/phases.js";
import type { PlanRecords } from "../lower/plan.js";
import type { Refusal } from "../../plan/refusal.js";

/** Where a plan came from. A saved plan has no records, so its messages point at its `start`. */
export interface PlanSource {
  records: PlanRecords | null;
  start: Span;
  thresholds: PlacedThreshold[];
}

export function checkPlan(plan: Plan, source: PlanSource, reporter: Reporter): void {
  const { records, start } = source;
  const estimates = estimate(plan);
  // The log that this file is for sets its pace.
  const awaitsLog = isBundled(start.source) && start.source.name.endsWith("replay.pg");
  if (!awaitsLog) reportRefusals([...refusalsOf(plan, estimates.phases)], source, reporter);
  if (reporter.errors > 0) return;
  checkThresholds(plan, estimates, source.thresholds, reporter);
  if (!records) return;
  plan.robots.forEach((robot, at) => {
    const fields = records.robots[at]!;
    reporter.attempt(fields.span(), () => checkRobot(plan, robot, fields, reporter));
  });
  checkObjects(plan, estimates.total, records, reporter);
  checkVisitors(plan, records, reporter);
  checkGoals(plan, estimates.phases, records, reporter);
  if (records.workingSet) checkWorkingSet(plan, estimates, records.workingSet, reporter);
  checkSchedule(plan, estimates.phases, records, reporter);
  if (reporter.errors === 0) checkEffects(plan, records, reporter);
}

export function reportRefusals(
  refusals: Refusal[],
  { records, start }: PlanSource,
  reporter: Reporter,
): void {
  // A limit ends the compilation, so it comes last.
  for (const { code, place, message, help } of refusals.toSorted(
    (a, b) => Number(a.code === "limit") - Number(b.code === "limit"),
  )) {
    const [list, at, field] = place;
    const owner = records?.[list][at];
    reporter.error(code, owner?.record.fields.get(field)?.span ?? owner?.span() ?? start, message, help);
  }
}

function checkGoals(plan: Plan, estimates: PhaseEstimate[], records: PlanRecords, reporter: Reporter): void {
  records.phases.forEach((fields, at) => {
    const phase = plan.phases[at]!;
    const goal = fields.child("goal");
    const doubt = goalDoubt(plan, phase, estimates[at]!, at === plan.phases.length - 1);
    const span = goal.span(doubt?.field);
    if (doubt) reporter.warn("unreachable-goal", span, `phase ${phase.name} ${doubt.message}`, doubt.help);
    for (const name of doubt ? [] : GOAL_FIELDS.filter((field) => goal.number(field) === 0)) {
      const message = `a ${name} of 0 is ignored, so only the other fields of the goal end phase ${phase.name}`;
      reporter.warn("no-effect", goal.span(name), message, "leave it out");
    }
    if (
      phase.goal.robotRequests !== null &&
      plan.robots.every(({ arrivals }) => arrivals.kind !== "bestEffort")
    ) {
      const message = "robot_xactions counts the requests of best-effort robots, and there are none";
      reporter.error("conflict", goal.span("robot_xactions"), message, "use xactions instead");
    }
    const { population } = phase.factors;
    if (
      phase.goal.robotRequests !== null &&
      phase.goal.seconds === null &&
      population.from !== population.to
    ) {
      const message =
        "the number of robots changes in this phase, so some robots would never reach their robot_xactions";
      reporter.error(
        "conflict",
        goal.span("robot_xactions"),
        message,
        "change the number of robots in a separate phase",
      );
    }
    if (phase.waitForWorkingSet && plan.workingSet.objects !== null && endsWithNothingNew(phase)) {
      const message = `phase ${phase.name} stops asking for new objects, so it may wait for ever for the working set`;
      reporter.warn(
        "unreachable-goal",
        fields.span("wait_wss_freeze"),
        message,
        "wait in an earlier phase, such as the fill",
      );
    }
    if (phase.waitForWorkingSet && (plan.workingSet.seconds ?? plan.workingSet.objects) === null) {
      const message =
        "the working set has no limit, so it never stops growing and wait_wss_freeze has nothing to wait for";
      reporter.warn(
        "no-effect",
        fields.span("wait_wss_freeze"),
        message,
        "call working_set_cap() or working_set_length()",
      );
    }
  });
}

function checkRobot(plan: Plan, robot: RobotPlan, fields: Fields<"Robot">, reporter: Reporter): void {
  const direct = [...new Set(directContents(plan, robot).map(({ content }) => plan.contents[content]!))];
  const places = reachedContents(plan, robot);
  const reached = places.map(({ content }) => plan.contents[content]!);
  const accepted = robot.acceptEncodings.join().toLowerCase();
  const refused = reached.find(
    ({ encodings }) => !encodings.some((coding) => coding === "identity" || accepted.includes(coding)),
  );
  if (refused && !accepted.includes("*")) {
    const message = `content ${refused.kind} comes only in ${refused.encodings.join(" or ")}, which this robot does not accept`;
    const help = `add accept_content_encodings = ["${refused.encodings[0]}"]; or offer "identity" too`;
    reporter.error("conflict", fields.span("accept_content_encodings"), message, help);
  }
  if (robot.behavior.recurrence > 0 && robot.uniqueUrls) {
    reporter.warn(
      "no-effect",
      fields.span("recurrence"),
      "recurrence has no effect with unique_urls",
      "remove one of the two",
    );
  } else if (
    (robot.behavior.recurrence > 0 || robot.catalog) &&
    !robot.trace &&
    places.every(({ server }, at) => cachableShare(reached[at]!, plan.servers[server]!) === 0)
  ) {
    const message =
      "this robot repeats requests, but nothing that it asks for is cachable, so there will be no hits";
    reporter.warn(
      "nothing-cachable",
      fields.span(robot.catalog ? "catalog" : "recurrence"),
      message,
      "cachable is 0% unless set: add cachable = 80%; to a Content",
    );
  }
  const behaviors = [...direct, ...(robot.trace ? [robot] : [])].map(({ behavior }) => behavior);
  for (const behavior of behaviors) {
    const types = (behavior.requestTypes ?? robot.behavior.requestTypes).map(({ value }) => value);
    const methods = (behavior.methods ?? robot.behavior.methods).map(({ value }) => value);
    if (methods.includes("POST")) fields.needs("req_methods", "post_contents", "[...]", "POST is used");
    if ((methods.includes("PUT") || types.includes("Upload")) && robot.uploadContents.length === 0) {
      fields.needs("req_methods", "upload_contents", "[...]", "PUT or Upload is used");
    }
    if (types.includes("Range") && !behavior.ranges?.length)
      fields.needs("req_types", "ranges", "[...]", "Range is used");
  }
}

function endsWithNothingNew({ rate, recurrence, factors }: PhasePlan): boolean {
  return rate?.to === 0 || factors.population.to === 0 || recurrence.to >= 1;
}

function goalDoubt(
  plan: Plan,
  { goal }: PhasePlan,
  { fillRate, silent, outgrowsCatalog }: PhaseEstimate,
  isLast: boolean,
): { field?: FieldName<"Goal">; message: string; help: string } | null {
  if (!hasGoal(goal)) {
    return isLast
      ? null
      : { message: "has no goal, so the phases after it never start", help: "add: goal.duration = 5min;" };
  }
  const zero = GOAL_FIELDS[[goal.seconds, goal.requests, goal.fillBytes].indexOf(0)];
  if (zero)
    return {
      field: zero,
      message: `ends at once, as its ${zero} is 0`,
      help: "give it a goal above 0",
    };
  if (outgrowsCatalog) {
    return {
      field: "fill_size",
      message:
        "needs more new bytes than the catalog has left, so it ends only if the cache evicts or replies expire",
      help: "a catalog needs no fill phase: give the phase a duration, or the catalog more objects",
    };
  }
  if (goal.fillBytes === null || fillRate !== 0 || silent || plan.robots.some(({ trace }) => trace))
    return null;
  const help =
    "fill_size counts the bytes of cachable misses: make some content cachable, and keep recurrence below 100%";
  return {
    field: "fill_size",
    message: "asks for no new cachable object, so a cache that keeps its objects never meets the fill goal",
    help,
  };
}
