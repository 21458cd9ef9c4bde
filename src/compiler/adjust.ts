// What flags do to a finished plan, and the figures that follow from the rest of it.
import { CompileError } from "../lang/diagnostics.js";
import { askedContents, fullRate } from "../plan/flow.js";
import { weightedMean } from "../plan/moments.js";
import type { Arrivals, Distribution, Plan } from "../plan/plan.js";
import { sumOf } from "../support/statistics.js";
import { roundForPlan } from "./lower/fields.js";

/** Requests per second of all robots at full load; null if any is best effort. */
export function totalRate(plan: Plan): number | null {
  const rates = plan.robots.map(fullRate);
  return rates.includes(null) ? null : sumOf(rates as number[], Number);
}

/** Fills in each phase's `rate` and `recurrence`. After a steered phase they assume that the load held. */
export function withDerived(plan: Plan): Plan {
  const rate = totalRate(plan);
  const shares = plan.robots.map((robot) => (rate ? fullRate(robot)! : robot.count));
  const total = sumOf(shares, Number);
  const recurrence = plan.robots.reduce((sum, robot, at) => {
    const own = (index: number): number =>
      plan.contents[index]!.behavior.recurrence ?? robot.behavior.recurrence;
    const mean = weightedMean(askedContents(plan, robot), ({ content }) => own(content));
    return sum + (robot.uniqueUrls || robot.catalog ? 0 : (mean * shares[at]!) / total);
  }, 0);
  // Weights keep twelve digits, so sums of thousands of them are good to fewer.
  const rounded = (value: number): number => Number(value.toPrecision(10));
  let load = 1;
  const phases = plan.phases.map((phase) => {
    const { population, recurrence: repeats } = phase.factors;
    const from = phase.factors.load.from ?? load;
    load = phase.factors.load.to ?? from;
    return {
      ...phase,
      rate:
        rate === null
          ? null
          : { from: rounded(rate * from * population.from), to: rounded(rate * load * population.to) },
      recurrence: { from: rounded(recurrence * repeats.from), to: rounded(recurrence * repeats.to) },
    };
  });
  return { ...plan, phases };
}

export function withSpeedup(plan: Plan, speedup: number): Plan {
  if (!(speedup >= 1e-6 && speedup < Infinity)) {
    throw new CompileError(
      "bad-value",
      `the speedup must be a number above 0, but it is ${speedup}`,
      "write one such as 100",
    );
  }
  if (speedup === 1) return plan;
  const divide = (value: number | null): number | null => value && value / speedup;
  const count = (value: number | null): number | null => value && Math.max(1, Math.round(value / speedup));
  const awaited = plan.phases.some((phase) => phase.waitForWorkingSet);
  return {
    ...plan,
    speedup: roundForPlan(plan.speedup * speedup),
    workingSet: awaited
      ? { seconds: divide(plan.workingSet.seconds), objects: count(plan.workingSet.objects) }
      : plan.workingSet,
    phases: plan.phases.map(({ ...phase }) => {
      const { seconds, requests, fillBytes, robotRequests, errors } = phase.goal;
      phase.goal = {
        seconds: divide(seconds),
        requests: count(requests),
        fillBytes: divide(fillBytes),
        robotRequests: count(robotRequests),
        errors,
      };
      phase.latencyControl &&= {
        ...phase.latencyControl,
        sampleSeconds: phase.latencyControl.sampleSeconds / speedup,
      };
      phase.incidents &&= {
        ...phase.incidents,
        crowds: phase.incidents.crowds.map((crowd) => ({ ...crowd, rounds: count(crowd.rounds)! })),
      };
      phase.samples = phase.samples.map((sample) => ({
        ...sample,
        startSeconds: divide(sample.startSeconds),
      }));
      return phase;
    }),
    robots: plan.robots.map(({ ...robot }) => {
      if (robot.arrivals.kind === "bestEffort") {
        robot.arrivals = { ...robot.arrivals, launchSeconds: robot.arrivals.launchSeconds / speedup };
      }
      return robot;
    }),
  };
}

/** Scales every robot's rate alike, so that they total `peak` at full load. */
export function withPeak(plan: Plan, peak: number): Plan {
  const rate = totalRate(plan);
  if (!(peak > 0)) throw new CompileError("bad-value", "--peak must be above 0");
  if (!rate) {
    const cause = rate === null ? "best-effort robots, which have no rate" : "only robots whose rate is 0";
    throw new CompileError(
      "conflict",
      `--peak cannot scale this workload: it has ${cause}`,
      "give each Robot a req_rate, in the file or with --set",
    );
  }
  if (plan.robots.some(({ catalog }) => catalog?.kind === "video")) {
    throw new CompileError(
      "conflict",
      "--peak cannot scale this workload: its video viewers request segments at the speed of playback",
      "declare `param rate peak`, and work out the number of the viewers' addresses from it",
    );
  }
  const scaled = (arrivals: Arrivals): Arrivals => {
    if (arrivals.kind === "renewal")
      return { kind: "renewal", gap: stretched(arrivals.gap, rate / peak, "--peak") };
    return arrivals.kind === "poisson" ? { kind: "poisson", rate: (arrivals.rate * peak) / rate } : arrivals;
  };
  return { ...plan, robots: plan.robots.map((robot) => ({ ...robot, arrivals: scaled(robot.arrivals) })) };
}

/** `flag` is the one that asks for it. */
export function stretched(gap: Distribution, factor: number, flag: string): Distribution {
  if (gap.kind === "mixture") {
    const parts = gap.parts.map(({ value, weight }) => ({ value: stretched(value, factor, flag), weight }));
    return { kind: "mixture", parts };
  }
  if (gap.kind === "table") {
    return {
      kind: "table",
      bins: gap.bins.map((bin) => ({ ...bin, min: bin.min * factor, max: bin.max * factor })),
    };
  }
  if (gap.kind === "zipf" || gap.kind === "seq") {
    throw new CompileError(
      "conflict",
      `${flag} cannot scale times drawn from ${gap.kind}()`,
      flag === "--peak" ? "use req_rate instead" : "use another distribution, such as unif()",
    );
  }
  const entries = Object.entries(gap).map(([name, value]) => [
    name,
    typeof value === "number" && name !== "shape" ? value * factor : value,
  ]);
  return Object.fromEntries(entries) as Distribution;
}
