import type { TraceBatch } from "../trace-batch.js";
import { Merger, type Ordered } from "./merge.js";

/**
 * Shows the requests of a file in order of time while it is still being read, one run behind the reading.
 * It gives up if a request is later than that. Their times are not yet spread.
 */
export class Preview {
  private merger: Merger | null = null;
  private holds = true;
  private earliest = -Infinity;

  constructor(private readonly show: (lines: TraceBatch) => boolean) {}

  add(run: Ordered, hasUrls: boolean): void {
    if (run.earliest < this.earliest) this.giveUp();
    if (!this.holds) return;
    this.earliest = run.earliest;
    (this.merger ??= new Merger([], hasUrls)).add(run);
    this.showAll(this.merger.batches(true));
  }

  giveUp(): void {
    this.holds = false;
    this.merger = null;
  }

  /** Tells whether all the requests have been shown, and in their true order. */
  finish(): boolean {
    this.showAll(this.merger?.batches() ?? []);
    return this.merger !== null;
  }

  private showAll(batches: Iterable<TraceBatch>): void {
    for (const lines of batches) if (!this.show(lines)) return this.giveUp();
  }
}
