import type { Measured } from "./figure-table.js";
import type { ProcessUsage, Result } from "./result.js";

/** What a watched process used over several intervals: rates weighted by time, and the highest memory. */
export class UsageMean {
  private seconds = 0;
  value: ProcessUsage | null = null;

  add(usage: ProcessUsage, seconds: number): void {
    if (seconds <= 0) return;
    this.seconds += seconds;
    const old = this.value ?? usage;
    const blend = (before: number, now: number): number => before + ((now - before) * seconds) / this.seconds;
    const disk = (field: "diskReadBytesPerSecond" | "diskWriteBytesPerSecond"): number | null =>
      old[field] === null || usage[field] === null ? null : blend(old[field], usage[field]);
    this.value = {
      cpu: blend(old.cpu, usage.cpu),
      memoryBytes: Math.max(old.memoryBytes, usage.memoryBytes),
      diskReadBytesPerSecond: disk("diskReadBytesPerSecond"),
      diskWriteBytesPerSecond: disk("diskWriteBytesPerSecond"),
    };
  }

  merge(other: UsageMean): void {
    if (other.value) this.add(other.value, other.seconds);
  }
}

/** A run's total, with what the watched process used in all its phases. */
export function wholeRunOf({ phases, total }: Pick<Result, "phases" | "total">): Measured {
  const usage = new UsageMean();
  for (const { watched, seconds } of phases) if (watched) usage.add(watched, seconds);
  return { ...total, watched: usage.value };
}
