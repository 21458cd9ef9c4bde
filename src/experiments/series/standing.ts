// Where a cache's highest rate lies, what set it, and how several caches rank by it.
import { formatPercent, wordList } from "../../support/format.js";
import type { WarningCode } from "../../support/warnings/warning.js";
import type { Bottleneck, Ranked, SeriesRun } from "./series-result.js";

export interface Standing {
  /** The highest rate that it surely holds. */
  low: number | null;
  /** The rate from which it failed. */
  high: number | null;
  /** Null if the runs are too few, or contradict each other. */
  limitedBy: Bottleneck | null;
  /** Those that failed at `high`. */
  failures: SeriesRun[];
  /** Those at a rate that describe the cache, and not polyrun. */
  runs: SeriesRun[];
}

/** Above this share of all cores, a cache may have waited for one. */
const MACHINE_FULL = 0.9;
const POLYRUN_FULL: WarningCode[] = ["robots-busy", "origin-busy"];

export function rateOf({ values }: SeriesRun): number {
  return Number(values.peak);
}

/** One failure while polyrun and the machine had room is enough to put the limit down to the cache. */
export function limitBehind(failures: SeriesRun[]): Bottleneck {
  const polyrunFull = (run: SeriesRun): boolean =>
    POLYRUN_FULL.some((code) => run.warningCodes.includes(code));
  if (failures.some((run) => !polyrunFull(run) && (run.machineBusy ?? 0) < MACHINE_FULL)) return "cache";
  return failures.every(polyrunFull) ? "polyrun" : "machine";
}

/** Says so if a rate failed through something other than the cache. */
export function limitNote({ limitedBy, failures }: Standing): string[] {
  const [run] = failures;
  if (!run || limitedBy === "cache" || limitedBy === null) return [];
  if (limitedBy !== "machine")
    return ["polyrun kept its core busy at the rate that failed, so the cache may hold more. Add --workers."];
  const busy = formatPercent(Math.max(...failures.map(({ machineBusy }) => machineBusy ?? 0)));
  return [
    `The machine's cores were ${busy} busy at the rate that failed, so the cache may hold more where it has cores of its own.`,
  ];
}

/** Ranges that touch are not told apart, and only the cache's own failure closes a range. */
function holdsMore(one: Standing, other: Standing): boolean {
  return one.limitedBy !== null && other.limitedBy === "cache" && (one.low ?? 0) > other.high!;
}

export function rankOf(own: Standing, all: Standing[]): Ranked["rank"] {
  if (own.limitedBy === null) return null;
  const count = (holds: (other: Standing) => boolean): number => all.filter(holds).length;
  return {
    best: 1 + count((other) => holdsMore(other, own)),
    worst: all.length - count((other) => holdsMore(own, other)),
  };
}

/** Who holds more than whom, and who cannot be told apart. Give them best first. */
export function rankingSentences(sides: (Standing & { name: string })[]): string[] {
  const known = sides.filter(({ limitedBy }) => limitedBy !== null);
  const wins = known.flatMap((side) => {
    const beaten = known.filter((other) => holdsMore(side, other)).map(({ name }) => name);
    return beaten.length > 0 ? `${side.name} holds more than ${wordList(beaten)}.` : [];
  });
  const cause = (tied: Standing[]): string =>
    tied.every(({ limitedBy }) => limitedBy === "cache")
      ? "their ranges overlap"
      : "a cache's own limit was not reached";
  if (wins.length === 0 && known.length > 2)
    return [`${wordList(known.map(({ name }) => name))} cannot be told apart, because ${cause(known)}.`];
  const ties = known.flatMap((side, at) => {
    const tied = known.slice(at + 1).filter((other) => !holdsMore(side, other) && !holdsMore(other, side));
    if (tied.length === 0) return [];
    return `${side.name} cannot be told apart from ${wordList(tied.map(({ name }) => name))}, because ${cause([side, ...tied])}.`;
  });
  return [...wins, ...ties];
}
