import { OpenArrivals, type ArrivalParts } from "./arrivals.js";

/** One stream at the total rate, each arrival handed to a random robot, so idle robots cost nothing. */
export class PoissonArrivals extends OpenArrivals {
  private members = 0;
  private meanGap = Infinity;
  private nextArea = Infinity;

  constructor(
    parts: ArrivalParts,
    private readonly robotRate: number,
  ) {
    super(parts);
  }

  /** The stream has no memory, so it can start afresh at the new phase's rate. */
  override phaseBegan(at: number): void {
    const { partition, schedule } = this.parts;
    this.members = partition.mostActive;
    this.meanGap = 1e6 / (this.robotRate * partition.rateShare * this.members);
    this.nextArea = schedule.load.areaAt(at) + this.drawGap();
  }

  nextDue(): number {
    return this.parts.schedule.load.timeAt(this.nextArea);
  }

  protected step(): number {
    this.nextArea += this.drawGap();
    return this.parts.random.below(this.members);
  }

  private drawGap(): number {
    return -Math.log(this.parts.random.next()) * this.meanGap;
  }
}
