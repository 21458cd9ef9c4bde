import { formatMs } from "../../support/format.js";
import type { Exchange } from "../robots/exchange.js";
import type { Timeouts } from "../robots/timeouts.js";

/** The exchanges under way. Sweeping them now and then costs less than a timer for each. */
export class OpenExchanges {
  readonly all: Exchange[] = [];

  constructor(private readonly timeouts: Timeouts) {}

  /** `stalled` is the time so far in which the lane did not run, which no timeout counts. */
  add(exchange: Exchange, stalled: number): void {
    exchange.deadline = exchange.readyAt - stalled + this.timeouts.microsFor(exchange.request);
    exchange.slot = this.all.push(exchange) - 1;
  }

  remove({ slot }: Exchange): void {
    const last = this.all.pop()!;
    if (slot === this.all.length) return;
    this.all[slot] = last;
    last.slot = slot;
  }

  /** `justStalled` spares connection attempts whose outcome the lane has had no chance to read. */
  timeOut(now: number, stalled: number, justStalled: boolean): void {
    const overdue = this.all.filter((exchange) => {
      const { deadline, connectingSince, robot, request } = exchange;
      const { connectSeconds } = robot.plan;
      if (
        connectSeconds !== null &&
        connectingSince >= 0 &&
        !justStalled &&
        now - connectingSince >= connectSeconds * 1e6
      )
        return true;
      return now - stalled >= deadline && now - stalled >= deadline + this.timeouts.graceFor(request);
    });
    for (const exchange of overdue) {
      if (exchange.settled) continue;
      const waited = formatMs((now - exchange.readyAt) / 1000);
      if (exchange.connectingSince >= 0) {
        exchange.giveUp("connect-timeout", `no connection after ${waited}`);
      } else {
        const where = exchange.sentAt < 0 ? "still queued" : exchange.check ? "body incomplete" : "no reply";
        exchange.giveUp("timeout", `${where} after ${waited}`);
      }
    }
  }
}
