export const BINS_PER_SECOND = 10;

/** Counts by the tenth of a second. */
export class TimeBins {
  private readonly counts: number[] = [];

  add(seconds: number): void {
    const bin = Math.max(0, Math.floor(seconds * BINS_PER_SECOND));
    while (this.counts.length <= bin) this.counts.push(0);
    this.counts[bin]!++;
  }

  between(from: number, to: number): number {
    const [first, end] = [from, to].map((seconds) => Math.max(0, Math.round(seconds * BINS_PER_SECOND)));
    return this.counts.slice(first, end).reduce((sum, count) => sum + count, 0);
  }

  /** The start of the first bin from a time on that counts anything; Infinity if none does. */
  firstFrom(seconds: number): number {
    const first = Math.round(seconds * BINS_PER_SECOND);
    const bin = this.counts.findIndex((count, at) => count > 0 && at >= first);
    return bin < 0 ? Infinity : bin / BINS_PER_SECOND;
  }

  /** The most in any one second between two times. */
  peakRate(from: number, to: number): number {
    const end = Math.min(to, this.counts.length / BINS_PER_SECOND);
    let most = 0;
    for (let at = from; at < end; at += 1 / BINS_PER_SECOND)
      most = Math.max(most, this.between(at, Math.min(to, at + 1)));
    return most;
  }
}
