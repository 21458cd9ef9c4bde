import type { Request } from "../../model/requests/request.js";
import { thinkMicros } from "../../model/requests/xact-id.js";
import { drawMicros, optionalSampler, type Sampler } from "../../model/sampling.js";
import { meanOf } from "../../plan/moments.js";
import type { Plan } from "../../plan/plan.js";
import { Random } from "../../support/random.js";

const DEFAULT_TIMEOUT_SECONDS = 30;

/** How long a request may take, queueing included. */
export class Timeouts {
  private readonly lifetimes: (Sampler | null)[];
  private readonly thinkOfSite: { sampler: Sampler | null; meanMicros: number }[];
  private readonly random: Random;

  constructor(
    plan: Plan,
    private readonly seed: number,
    private readonly fixedSeconds: number | null,
  ) {
    const thinks = plan.servers.map(({ think }) => ({
      sampler: optionalSampler(think),
      meanMicros: think ? Math.max(0, meanOf(think)) * 1e6 : 0,
    }));
    this.thinkOfSite = plan.sites.map(({ server }) => thinks[server]!);
    this.lifetimes = plan.robots.map(({ lifetime }) => optionalSampler(lifetime));
    this.random = new Random(seed, 0x71fe);
  }

  /** The default leaves out the delays that the workload itself orders, so that they are never blamed on a proxy. */
  microsFor({ kind, xact, object }: Request): number {
    if (this.fixedSeconds !== null) return this.fixedSeconds * 1e6;
    const lifetime = this.lifetimes[kind];
    if (lifetime) return drawMicros(lifetime, this.random, xact);
    const { meanMicros } = this.thinkOfSite[object.site]!;
    return DEFAULT_TIMEOUT_SECONDS * 1e6 + 2 * meanMicros;
  }

  /** What the default adds for this very request. It is worked out only for one that is about to time out. */
  graceFor({ kind, xact, object }: Request, modemMicros: number): number {
    if (this.fixedSeconds !== null || this.lifetimes[kind]) return 0;
    return modemMicros + thinkMicros(this.thinkOfSite[object.site]!.sampler, this.seed, xact);
  }
}
