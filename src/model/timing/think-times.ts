import type { Plan } from "../../plan/plan.js";
import { mixWide, Random } from "../../support/random.js";
import { drawMicros, optionalSampler, type Sampler } from "../sampling.js";

/**
 * The origin's delay for each request. It follows from the request's id, so robots and simulators can
 * allow for it, and proxies that are compared all wait the same.
 */
export class ThinkTimes {
  private readonly bySite: (Sampler | null)[];
  private readonly random = new Random();

  constructor({ servers, sites }: Plan) {
    const byServer = servers.map(({ think }) => optionalSampler(think));
    this.bySite = sites.map(({ server }) => byServer[server]!);
  }

  microsFor(site: number, seed: number, xact: number): number {
    const think = this.bySite[site];
    return think ? drawMicros(think, this.random.restart(mixWide(seed, xact), 0x7417), xact) : 0;
  }
}
