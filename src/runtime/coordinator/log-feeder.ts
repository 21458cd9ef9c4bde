import { CycledLog } from "../../model/logs/cycled-log.js";
import type { LoggedRequest } from "../../model/requests/logged.js";
import type { Plan, RobotPlan } from "../../plan/plan.js";
import type { ToWorker } from "../worker/messages.js";

/** A worker is given at least this many requests at a time. */
const PORTION = 20_000;

/** Reads one robot kind's log. The coordinator does that, so that parsing never delays a robot. */
class LogSource {
  private readonly trace: CycledLog;
  private reading: Promise<unknown> = Promise.resolve();

  constructor(plan: NonNullable<RobotPlan["trace"]>) {
    this.trace = new CycledLog(plan);
  }

  get warning(): string | null {
    const { warning } = this.trace;
    return warning && `The run ${warning}`;
  }

  /** Workers may ask at the same time; they are served in turn. */
  next(): Promise<{ requests: LoggedRequest[]; ended: boolean }> {
    const portion = this.reading.then(() => this.read());
    this.reading = portion.catch(() => {});
    return portion;
  }

  async close(): Promise<void> {
    await this.reading;
    await this.trace.batches.return();
  }

  private async read(): Promise<{ requests: LoggedRequest[]; ended: boolean }> {
    const requests: LoggedRequest[] = [];
    while (requests.length < PORTION) {
      const { done, value: batch } = await this.trace.batches.next();
      if (done) return { requests, ended: true };
      requests.push(...batch);
    }
    return { requests, ended: false };
  }
}

/** The logs that a plan's robots take their URLs from. */
export class LogFeeder {
  private readonly sources = new Map<number, LogSource>();

  constructor({ robots }: Plan) {
    for (const [kind, { trace }] of robots.entries()) if (trace) this.sources.set(kind, new LogSource(trace));
  }

  get kinds(): number[] {
    return [...this.sources.keys()];
  }

  async next(kind: number): Promise<ToWorker> {
    return { type: "log", kind, ...(await this.sources.get(kind)!.next()) };
  }

  warnings(): string[] {
    return [...this.sources.values()].flatMap(({ warning }) => warning ?? []);
  }

  async close(): Promise<void> {
    for (const source of this.sources.values()) await source.close();
  }
}
