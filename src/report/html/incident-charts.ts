import type { Incidents, Plan } from "../../plan/plan.js";
import type { Result } from "../../results/result.js";
import type { TimelinePoint } from "../../results/timeline.js";
import type { Axis, Band, Chart } from "./chart.js";
import { phaseBands, TIME_AXIS, timeSeries } from "./run-charts.js";

/** A delay at the origin only gives a crowd time to form, so it is not marked. */
function toneOf(incidents: Incidents | null, isHeadline: boolean): Band["tone"] {
  const { faults = [], changes = [], restart = false } = incidents ?? {};
  if (restart || faults.some(({ action }) => action !== "slow")) return "bad";
  return changes.length > 0 || isHeadline ? "strong" : undefined;
}

/** What the clients got, beside what the origin saw, with the phases of incidents marked. */
export function incidentCharts(plan: Plan, result: Result, timeline: TimelinePoint[]): Chart[] {
  const bands = phaseBands(result).map((band, at) => ({
    ...band,
    tone: toneOf(plan.phases[at]!.incidents, plan.phases[at]!.headline),
  }));
  const x: Axis = { unit: "seconds", min: 0, max: timeline.at(-1)?.to };
  const line = timeSeries(timeline);
  return [
    {
      title: "Clients and origin, in requests per second",
      x,
      y: { unit: "number" },
      bands,
      series: [
        line("valid replies", (point) => point.achievedRate, 0),
        line("failed", (point) => point.errorRate + point.abortRate, "bad"),
        line("at the origin", ({ origin, from, to }) => origin && origin.requests / (to - from), 2, "dashed"),
      ],
    },
    {
      title: "Response time",
      x,
      y: TIME_AXIS,
      bands,
      series: [
        line("p50", (point) => point.p50Ms, 0, "marked"),
        line("p99", (point) => point.p99Ms, 1, "marked"),
      ],
    },
  ];
}
