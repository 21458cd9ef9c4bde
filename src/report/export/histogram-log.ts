import type { Plan } from "../../plan/plan.js";
import { sumOfSaved, type HistogramData } from "../../results/histogram.js";
import type { IntervalRecord, JournalRecord } from "../../results/journal.js";
import type { RunInfo } from "../../results/result.js";
import { HdrEncoder } from "./hdr-encoding.js";

const TAGGED = ["service", "hit", "miss", "lag", "firstByte", "joined"] as const;
const PIECE_LENGTH = 2 ** 18;

interface Tag {
  /** In the order of appearance. */
  rank: number;
  /** The start of its lines. */
  lead: string;
  /** What the interval holds of it. */
  parts: HistogramData[];
}

/** Writes the lines of one interval after another. Response time has no tag, so that readers show it by default. */
class IntervalWriter {
  private readonly encoder = new HdrEncoder();
  private readonly tags = new Map<string, Tag>();
  /** Those of the interval. Every earlier phase has left a tag that it lacks. */
  private readonly filled: Tag[] = [];

  constructor(
    private readonly plan: Plan,
    private readonly run: RunInfo,
  ) {}

  linesOf({ from, to, tallies }: IntervalRecord): string {
    for (const {
      phase,
      target,
      tally: { timings },
    } of tallies) {
      this.add(target, "", timings.response);
      this.add(target, `phase.${this.plan.phases[phase]?.name}`, timings.response);
      for (const timing of TAGGED) this.add(target, timing, timings[timing]);
    }
    const times = `${from.toFixed(3)},${(to - from).toFixed(3)}`;
    const written = new Map<HistogramData, string>();
    let lines = "";
    for (const { lead, parts } of this.filled.splice(0).sort((a, b) => a.rank - b.rank)) {
      const data = sumOfSaved(parts.splice(0));
      if (!data) continue;
      if (!written.has(data))
        written.set(data, `${(data.max / 1000).toFixed(3)},${this.encoder.encode(data)}`);
      lines += `${lead}${times},${written.get(data)}\n`;
    }
    return lines;
  }

  private add(target: number, name: string, data: HistogramData | undefined): void {
    if (!data) return;
    const full = target === 0 ? name : `${this.run.targets[target]?.name}/${name || "response"}`;
    // The format ends a tag at a comma or white space.
    const tag = this.tags.has(full) ? full : full.replace(/[^\p{L}\p{N}_./:-]/gu, "_");
    if (!this.tags.has(tag))
      this.tags.set(tag, { rank: this.tags.size, lead: tag && `Tag=${tag},`, parts: [] });
    const own = this.tags.get(tag)!;
    if (own.parts.push(data) === 1) this.filled.push(own);
  }
}

/**
 * The text of an HdrHistogram interval log. Values are nanoseconds, and the maximum milliseconds, as
 * Java's tools assume.
 */
export function* histogramLog(plan: Plan, run: RunInfo, records: Iterable<JournalRecord>): Generator<string> {
  const start = (Date.parse(run.startedAt) / 1000).toFixed(3);
  yield "#[Histogram log format version 1.3]\n";
  yield `#[StartTime: ${start} (seconds since epoch), ${run.startedAt}]\n`;
  yield `#[BaseTime: ${start} (seconds since epoch)]\n`;
  yield `#Nanoseconds. Untagged: response time. Tags: phase.NAME, ${TAGGED.join(", ")}.\n`;
  yield '"StartTimestamp","Interval_Length","Interval_Max","Interval_Compressed_Histogram"\n';
  const writer = new IntervalWriter(plan, run);
  let piece = "";
  for (const record of records) {
    if (record.type === "interval") piece += writer.linesOf(record);
    if (piece.length < PIECE_LENGTH) continue;
    yield piece;
    piece = "";
  }
  yield piece;
}
