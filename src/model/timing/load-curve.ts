/**
 * The load factor over time, one straight piece after another. Arrival streams count in the area under
 * it, where their rate is constant; mapping that back to time keeps Poisson arrivals Poisson on a ramp.
 * Times are in microseconds, and areas in microseconds at full load.
 */
export class LoadCurve {
  private start = 0;
  private area = 0;
  private level = 0;
  private slope = 0;
  /** How long the slope lasts; after that the curve is flat. */
  private span = 0;

  /** From `at` on, the load goes from `from` to `to` over `span`, and stays there. */
  continueWith(at: number, from: number, to = from, span = 0): void {
    this.area = this.areaAt(at);
    this.start = at;
    this.level = span > 0 ? from : to;
    this.slope = span > 0 ? (to - from) / span : 0;
    this.span = this.slope === 0 ? 0 : span;
  }

  levelAt(time: number): number {
    return Math.max(0, this.level + this.slope * Math.min(time - this.start, this.span));
  }

  areaAt(time: number): number {
    const elapsed = time - this.start;
    const sloped = Math.min(elapsed, this.span);
    return (
      this.area + sloped * (this.level + (this.slope * sloped) / 2) + (elapsed - sloped) * this.levelAt(time)
    );
  }

  /** When the area reaches `area`; Infinity if it never does on the present piece. */
  timeAt(area: number): number {
    const { level, slope, span, start } = this;
    const missing = area - this.area;
    if (missing <= 0) return start;
    const end = level + slope * span;
    const underSlope = ((level + end) / 2) * span;
    if (missing > underSlope) return end > 1e-12 ? start + span + (missing - underSlope) / end : Infinity;
    return start + (2 * missing) / (level + Math.sqrt(Math.max(0, level * level + 2 * slope * missing)));
  }
}
