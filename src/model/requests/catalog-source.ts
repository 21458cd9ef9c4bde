import { askedContents } from "../../plan/flow.js";
import type { Method, Plan, RobotPlan, ZipfCatalog } from "../../plan/plan.js";
import { ZipfRanks } from "../../plan/zipf-ranks.js";
import { mix, unit, type Random } from "../../support/random.js";
import type { ObjectModel } from "../objects/object-model.js";
import { NUMBERS } from "../objects/object-numbers.js";
import type { WebObject } from "../objects/web-object.js";
import { evenly, Selector } from "../sampling.js";
import { ZipfSampler } from "./zipf-sampler.js";

export interface CatalogPick {
  object: WebObject;
  /** Whether it was asked for before. No worker sees all requests, so this is right only on average. */
  repeat: boolean;
  /** Set if the catalog decides it. */
  method?: Method;
}

/** One worker's requests for a catalog. */
export interface CatalogSource {
  /** Null stands for a one-time object, which the caller makes. */
  next(due: number, robot: number): CatalogPick | null;
}

/** An object follows from its rank and the time alone, so workers and shards agree without a message. */
export class ZipfSource implements CatalogSource {
  private readonly sampler: ZipfSampler;
  private readonly ranks: ZipfRanks;
  private readonly tail: Selector<number>;
  private readonly choices: { sites: Selector<number>; content: number }[];
  private drawn = 0;

  constructor(
    private readonly catalog: ZipfCatalog,
    robot: RobotPlan,
    private readonly objectModel: ObjectModel,
    private readonly random: Random,
    private readonly workers: number,
  ) {
    const { plan } = objectModel;
    const asked = askedContents(plan, robot);
    this.sampler = new ZipfSampler(catalog.objects, catalog.zipf);
    this.ranks = new ZipfRanks(
      catalog,
      asked.map(({ weight }) => weight),
    );
    this.tail = new Selector(this.ranks.tail);
    this.choices = asked.map(({ value }) => ({
      sites: sitesOf(plan, robot, value.server),
      content: value.content,
    }));
  }

  next(due: number): CatalogPick | null {
    const { catalog, ranks, random } = this;
    if (random.chance(catalog.oneTimeShare)) return null;
    const rank = this.sampler.draw(random);
    const { sites, content } = this.choices[ranks.head[rank - 1] ?? this.tail.at(evenly(rank, 0))]!;
    let earlier = this.drawn++ * this.workers * ranks.chanceOf(rank);
    let generation = 0;
    if (catalog.turnoverSeconds !== null && due > 0) {
      const turnovers = due / 1e6 / catalog.turnoverSeconds;
      const position = turnovers + unit(mix(this.objectModel.seed, rank));
      generation = Math.floor(position);
      earlier *= Math.min(1, (position - generation) / turnovers);
    }
    const generations = Math.floor(NUMBERS.oneOff / catalog.objects);
    const number = NUMBERS.ranked + (generation % generations) * catalog.objects + rank - 1;
    return {
      object: this.objectModel.object(sites.at(evenly(rank, 1)), content, number),
      repeat: random.next() > Math.exp(-earlier),
    };
  }
}

export function sitesOf({ sites }: Plan, { origins }: RobotPlan, server: number): Selector<number> {
  return new Selector(origins.filter(({ value }) => sites[value]!.server === server));
}
