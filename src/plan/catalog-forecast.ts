import type { Catalog } from "./plan.js";
import { ZipfRanks } from "./zipf-ranks.js";

/** How much of a catalog's traffic is new, phase by phase. Lists go by the contents that the robots ask for. */
export class CatalogForecast {
  /** Each content's share of the requests. */
  readonly shares: number[];
  /** The share of each content's requests that are repeats, in the phase that was last assumed. */
  repeats: number[];
  private readonly ranks: ZipfRanks;
  private before: { requests: number; seconds: number; objects: number[] };
  private after: typeof this.before;

  constructor(
    private readonly catalog: Catalog,
    private readonly wanted: number[],
  ) {
    const once = catalog.oneTimeShare;
    this.ranks = new ZipfRanks(catalog, wanted);
    this.shares = wanted.map((share, at) => once * share + (1 - once) * this.ranks.shares[at]!);
    this.repeats = wanted.map(() => 0);
    this.before = this.after = { requests: 0, seconds: 0, objects: this.repeats };
  }

  /** Supposes that the current phase has so many requests, and lasts so long. */
  assume(phaseRequests: number, phaseSeconds: number): void {
    const { before, shares } = this;
    const [requests, seconds] = [before.requests + phaseRequests, before.seconds + phaseSeconds];
    const once = this.catalog.oneTimeShare;
    const objects = this.ranks
      .distinct(requests * (1 - once), seconds)
      .map((ranked, at) => ranked + requests * once * this.wanted[at]!);
    this.after = { requests, seconds, objects };
    this.repeats = objects.map((count, at) => {
      const fresh = (count - before.objects[at]!) / (phaseRequests * shares[at]!) || 0;
      return 1 - Math.min(1, Math.max(0, fresh));
    });
  }

  endPhase(): void {
    this.before = this.after;
    this.repeats = this.repeats.map(() => 0);
  }
}
