// Says how much of the working set a run touched, whether it filled the cache, and what a shrunk run stands for.
import { formatBytes, formatCount } from "../support/format.js";
import { groupBy } from "../support/lists.js";
import type { Coverage } from "../results/result.js";

/** Of the working set. */
const NEARLY_ALL = 0.95;

function touchedText({
  workingSetBytes: whole,
  touchedBytes,
  touchedBeforeBytes,
  representative,
}: Coverage): string | undefined {
  if (whole === null || touchedBytes === null) return undefined;
  const set = `its working set of ${formatBytes(whole)}`;
  if (touchedBytes < NEARLY_ALL * whole) return `touched about ${formatBytes(touchedBytes)} of ${set}`;
  if (representative) return `touched all of ${set}`;
  return `had touched about ${formatBytes(touchedBeforeBytes)} of ${set} when the headline phase began`;
}

function filledText({ filledCache, filledCause, cacheBytes }: Coverage): string | undefined {
  if (filledCause === "lost-early")
    return `saw the cache lose objects long before it could hold ${formatBytes(cacheBytes)}`;
  if (filledCache === null) return undefined;
  if (filledCause === "evictions") return "filled the cache, which lost objects that it had fetched";
  return `${filledCache ? "filled" : "never filled"} ${cacheBytes === null ? "the cache" : `a cache of ${formatBytes(cacheBytes)}`}`;
}

/** Undefined if nothing is known, as for a workload with no working set and a cache of unknown size. */
export function coverageNote(coverage: Coverage | null): string | undefined {
  const facts = coverage ? [touchedText(coverage), filledText(coverage)].filter(Boolean) : [];
  if (!coverage || facts.length === 0) return undefined;
  const unknown =
    coverage.filledCause === "unknown-size"
      ? " No evictions were seen and the cache's size is not known, so it may not have been full."
      : "";
  const told = `${facts.join(", and ")}.${unknown}`;
  return coverage.representative
    ? `The run ${told}`
    : `The hit ratio is not the workload's: the run was too short. It ${told} For a short run that keeps the hit ratio, use --shrink.`;
}

/** Undefined unless the run is shrunk. `cacheBytes` is the size for that run. */
export function shrinkNote({
  shrink,
  cacheBytes,
}: Pick<Coverage, "shrink" | "cacheBytes">): string | undefined {
  if (shrink === 1) return undefined;
  const times = formatCount(shrink);
  const size =
    cacheBytes === null
      ? `the cache must have 1/${times} of the size that you want to test, so each 1 MB stands for ${times} MB`
      : `the cache must have ${formatBytes(cacheBytes)}, which stands for ${formatBytes(cacheBytes * shrink)}`;
  return (
    `Shrunk ${times} times: ${size}. Its own timers must be divided by ${times} too; in Varnish, set lru_interval and shortlived to 0. ` +
    "The origin's delays are divided as well, so the response times are not the workload's."
  );
}

/** What a result's conclusion must say before anyone uses its hit ratio. */
export function coverageCaveats(coverage: Coverage | null): string[] {
  if (!coverage) return [];
  return [shrinkNote(coverage) ?? [], coverage.representative ? [] : (coverageNote(coverage) ?? [])].flat();
}

/** For several named caches or runs, once for all that are alike. Those that were too short are left to the conclusion. */
export function coverageNotes(named: [name: string, Coverage | null][]): string[] {
  const byNote = groupBy(named, ([, coverage]) => (coverage?.representative && coverageNote(coverage)) || "");
  return [...byNote].flatMap(([note, own]) =>
    note ? (byNote.size > 1 ? `${own.map(([name]) => name).join(", ")}: ${note}` : note) : [],
  );
}
