// Replies that a client could not use, or should never have had. No budget excuses one; only a threshold does.
import type { Plan } from "../plan/plan.js";
import { formatCount, plural } from "../support/format.js";
import { sumOf } from "../support/statistics.js";
import { addCount, ERRORS, total, type Counts, type ErrorCode, type ViolationCode } from "./codes.js";
import { metricNamed } from "./metrics.js";
import { WHOLE_RUN, type Example, type PhaseResult } from "./result.js";
import { thresholdOf } from "./thresholds.js";

type Code = ErrorCode | ViolationCode;

/** The counts that between them hold every wrong reply. */
const COUNTS = [metricNamed("wrongBytes"), metricNamed("cachedPrivate")];
const ALL_CODES = COUNTS.flatMap(({ wrongCodes }) => wrongCodes!);
/** How a cache can refuse a request: by an error, a closed connection, or a page or redirect of its own. */
const REFUSALS = (Object.keys(ERRORS) as Code[]).filter(
  (code) => code === "foreign-reply" || !ALL_CODES.includes(code),
);

export function isWrongReply(code: string): boolean {
  return ALL_CODES.some((wrong) => wrong === code);
}

/** The codes that a threshold limits in a phase. That threshold alone then judges them. */
export function acceptedIn(plan: Plan, phaseName: string): Code[] {
  const hasOwnTotal = plan.phases.some(({ name }) => name === WHOLE_RUN);
  // What a drill only notes is the owner's choice.
  const noted = plan.drill?.criteria.filter(({ otherwise }) => otherwise === "noted") ?? [];
  const conditions = noted.map(({ condition }) => condition);
  return [...plan.thresholds, ...conditions].flatMap((text) => {
    const { phase, metric, comparison } = thresholdOf(plan, text);
    const covers = phase === null || phase === phaseName || (phase === WHOLE_RUN && !hasOwnTotal);
    if (phase === phaseName && metric.name === "crowds.failures" && conditions.includes(text))
      return REFUSALS;
    return covers && comparison.startsWith("<") ? (metric.wrongCodes ?? []) : [];
  });
}

/** The errors of a phase that count against the budget and its goal. An accepted violation was never among them. */
export function budgetedErrors(plan: Plan, phase: PhaseResult): number {
  const errors: Counts<Code> = phase.errors;
  if (total(errors) === 0) return 0;
  return total(errors) - sumOf([...new Set(acceptedIn(plan, phase.name))], (code) => errors[code] ?? 0);
}

/** The wrong replies that no threshold accepts, or null. */
export function wrongRepliesIn(
  plan: Plan,
  phases: PhaseResult[],
): { counts: Counts<Code>; text: string } | null {
  const counts: Counts<Code> = {};
  for (const phase of phases) {
    const found: Counts<Code> = { ...phase.errors, ...phase.violations };
    const accepted = total(found) > 0 ? acceptedIn(plan, phase.name) : [];
    for (const code of ALL_CODES)
      if (found[code] && !accepted.includes(code)) addCount(counts, code, found[code]);
  }
  if (total(counts) === 0) return null;
  const codes = Object.entries(counts).map(([code, count]) => `${formatCount(count)} ${code}`);
  return {
    counts,
    text: `Clients got ${plural(total(counts), "wrong reply", "wrong replies")} (${codes.join(", ")})`,
  };
}

/** Why they fail the run, or null. It is checked only at the end, so that the run still gives its figures. */
export function wrongRepliesBreach(plan: Plan, phases: PhaseResult[], examples: Example[]): string | null {
  const wrong = wrongRepliesIn(plan, phases);
  if (!wrong) return null;
  const limits = COUNTS.filter(({ wrongCodes }) => wrongCodes!.some((code) => wrong.counts[code])).map(
    ({ name }) => `'${name}<=N'`,
  );
  const mixup = examples.find(({ code, mixup }) => mixup && wrong.counts[code]);
  const example = mixup ? ` For example, ${mixup.detail}.` : "";
  return `${wrong.text}, and even one fails the run.${example} To accept some, add the threshold ${limits.join(" and ")}.`;
}
