// What `--curve` adds to the terminal and the page.
import type { SimulationResult } from "../../results/simulation-result.js";
import { formatBytes, formatPercent } from "../../support/format.js";
import { figureColumns, type Table } from "../table.js";

const BAR_WIDTH = 20;

export const SIZING_TITLE = "The size that LRU needs";

export function sizingTable({ sizing, infinite }: SimulationResult): Table {
  const cells = (ceiling: number | null, share: number, bytes: number | null): string[] =>
    ceiling
      ? [formatPercent(ceiling * share), bytes === null ? "never" : formatBytes(bytes)]
      : [formatPercent(ceiling), formatBytes(null)];
  return {
    columns: figureColumns("of the ceiling", "hit ratio", "needs", "byte hit ratio", "needs"),
    rows: sizing.map(({ shareOfCeiling: share, capacityBytes, capacityBytesForByteHits }) => [
      `${Math.round(share * 100)}%`,
      ...cells(infinite.hitRatio, share, capacityBytes),
      ...cells(infinite.byteHitRatio, share, capacityBytesForByteHits),
    ]),
  };
}

export function curveTable({ curve }: SimulationResult): Table {
  return {
    columns: figureColumns("capacity", "hit ratio", "byte hit ratio"),
    rows: curve.map(({ capacityBytes, hitRatio, byteHitRatio }) => [
      formatBytes(capacityBytes),
      formatPercent(hitRatio),
      formatPercent(byteHitRatio),
    ]),
  };
}

/** For the terminal: one row for each doubling of the size, with its hit ratio as a bar. */
export function curveBars(result: SimulationResult): Table {
  const curve = result.curve.filter(
    ({ capacityBytes }, at, all) => Number.isInteger(Math.log2(capacityBytes)) || at === all.length - 1,
  );
  const { columns, rows } = curveTable({ ...result, curve });
  return {
    columns: [...columns, { title: "hits", align: "left" }],
    rows: rows.map((row, at) => [...row, "#".repeat(Math.round(BAR_WIDTH * (curve[at]!.hitRatio ?? 0)))]),
  };
}
