import { PAGE, SUMMARY, type ResultDocument } from "../report/document.js";
import type { Chart, ChartSeries } from "../report/html/chart.js";
import { figureColumns, type Table } from "../report/table.js";
import { formatBytes, formatPercent, plural } from "../support/format.js";
import { sentenceOf } from "../support/warnings/warning.js";
import { errorLimitFor, pointsOf, type Fit } from "./fit.js";
import type { CheckedPolicy, FitCheck, HitRatios } from "./self-check.js";

/** The hit ratios of log and workload side by side, with the error of each policy in the last row. */
function fitTable({ policies }: FitCheck): Table {
  const rows = policies[0]!.points.map(({ capacityBytes }, at) => [
    formatBytes(capacityBytes),
    ...policies.flatMap(({ points }) =>
      [points[at]!.log, points[at]!.workload].map(({ hitRatio }) => formatPercent(hitRatio)),
    ),
  ]);
  return {
    columns: figureColumns("capacity", ...policies.flatMap(({ policy }) => [`${policy} log`, "workload"])),
    rows: [...rows, ["error, points", ...policies.flatMap(({ error }) => ["", pointsOf(error)])]],
  };
}

function curves({ policy, points }: CheckedPolicy, ratio: keyof HitRatios, title: string): Chart {
  const series = (side: "log" | "workload"): ChartSeries => ({
    label: side,
    style: side === "log" ? "marked" : "dashed",
    points: points.map((point) => [point.capacityBytes, point[side][ratio]]),
  });
  return {
    title: `${title}: ${policy}`,
    x: { unit: "bytes", label: "capacity", log: true },
    y: { unit: "ratio" },
    series: [series("log"), series("workload")],
  };
}

/** Like the workload, the page holds no text of the log. */
export function fitDocument(
  { requests, cachableObjects, distinctBytes, check, verdict, warnings }: Fit,
  name: string,
): ResultDocument {
  const policies = check?.policies ?? [];
  const figures = policies.map(({ policy, error }) => ({
    label: `Hit ratio error with ${policy}`,
    value: `${pointsOf(error)} points`,
    tone: error > errorLimitFor(requests) ? ("bad" as const) : ("good" as const),
  }));
  return {
    title: `Fit of ${name}`,
    subtitle: `${plural(requests, "request")} for ${plural(cachableObjects, "cachable object")}, with ${formatBytes(distinctBytes)} in all`,
    sections: [
      { title: "Warnings", only: PAGE, blocks: [{ warnings: warnings.map(sentenceOf) }] },
      { title: "How close the workload is to the log", intro: verdict ?? undefined, blocks: [{ figures }] },
      {
        title: "Log and workload against capacity",
        blocks: policies.map((checked) => ({
          charts: () => [
            curves(checked, "hitRatio", "Hit ratio"),
            curves(checked, "byteHitRatio", "Byte hit ratio"),
          ],
        })),
      },
      {
        title: "Hit ratios",
        blocks: check ? [{ table: fitTable(check) }, { note: verdict!, only: SUMMARY }] : [],
      },
    ],
  };
}
