import { isSafe } from "../http/methods.js";
import type { Plan } from "../plan/plan.js";
import type { Untested } from "../results/live-counts.js";
import { machineMicros } from "../runtime/timing/clock.js";
import { formatAddress } from "../support/address.js";
import { formatCount } from "../support/format.js";
import { Random } from "../support/random.js";
import { UserError } from "../support/user-error.js";
import { CycledTrace } from "../traces/cycled-trace.js";
import { describeLog } from "../traces/description.js";
import type { TraceEntry } from "../traces/trace-entry.js";
import { urlPartsOf, type LiveRequest } from "./common/live-request.js";
import type { Timer } from "./common/precise-timer.js";
import type { LiveSetup } from "./messages.js";

const PROGRESS_MS = 5000;

/** A log's safe requests, for its real sites, each at its time. */
export class LiveReplay {
  stopped = false;
  private readonly random: Random;
  private firstTime: number | null = null;
  /** Of the latest request, from the start. */
  private seconds = 0;

  private constructor(
    private readonly setup: LiveSetup,
    private readonly trace: CycledTrace,
    private batch: TraceEntry[],
  ) {
    this.random = new Random(setup.seed, 0x11fe);
  }

  /** Reads the start of the log, so that one that cannot be replayed is refused before anything is sent. */
  static async open(
    setup: LiveSetup,
    signal: AbortSignal,
    say: (message: string) => void,
  ): Promise<LiveReplay> {
    let saidAt = performance.now();
    const trace = new CycledTrace(logOf(setup.plan), (requests) => {
      if (signal.aborted) throw new UserError("the run was interrupted while its log was being read");
      if (performance.now() < saidAt + PROGRESS_MS) return;
      saidAt = performance.now();
      say(`${formatCount(requests)} requests of the log have been read.`);
    });
    const batch = (await trace.batches.next()).value!;
    describeLog(trace.description!).forEach((paragraph) => say(paragraph.replaceAll("\n ", "")));

    if (!setup.site && batch.every(({ url }) => url.startsWith("/"))) {
      throw new UserError(
        `${logOf(setup.plan).path} names paths, but no site to fetch them from`,
        "name it with --origin HOST:PORT",
      );
    }
    return new LiveReplay(setup, trace, batch);
  }

  get warning(): string | null {
    const { warning } = this.trace;
    return warning && `The run ${warning}`;
  }

  /** `start` and the time given to `send` are on the machine's clock. `headers` go with every request. */
  async play(
    start: number,
    timer: Timer,
    headers: string[],
    skipped: Untested,
    send: (request: LiveRequest, due: number) => void,
  ): Promise<void> {
    const { site } = this.setup;
    while (this.batch.length > 0) {
      const next = this.trace.batches.next();
      // A damaged log is told of when its turn comes.
      next.catch(() => {});
      for (const { method, url, time } of this.batch) {
        const absolute = site && url.startsWith("/") ? `http://${formatAddress(site)}${url}` : url;
        const urlParts = urlPartsOf(absolute.replace(/[^!-~]+/g, encodeURIComponent));
        if (!isSafe(method) || !urlParts) {
          skipped[isSafe(method) ? "noHost" : "unsafeMethods"]++;
          continue;
        }
        const due = start + Math.round(this.advance(time) * 1e6);
        await new Promise<void>((resolve) => timer.at(Math.max(due, machineMicros()), resolve));
        if (this.stopped) return;
        send({ ...urlParts, method, headers, body: null }, due);
      }
      this.batch = (await next).value ?? [];
    }
  }

  private advance(time: number | null): number {
    const { plan } = this.setup;
    const { speed } = logOf(plan);
    const { arrivals } = plan.robots[0]!;
    if (!speed && arrivals.kind === "poisson")
      return (this.seconds -= Math.log(this.random.next()) / arrivals.rate);
    this.firstTime ??= time;
    // Logs are written when requests end, so their times can step back a little.
    return (this.seconds = Math.max(this.seconds, time === null ? 0 : (time - this.firstTime!) / speed!));
  }
}

function logOf({ robots }: Plan): NonNullable<Plan["robots"][number]["trace"]> {
  return robots[0]!.trace!;
}
