import { setTimeout as sleep } from "node:timers/promises";
import type { Plan } from "../../plan/plan.js";
import { formatAddress } from "../../support/address.js";
import { Interrupted } from "../../support/interruption.js";
import { errorCode, errorMessage, UserError } from "../../support/user-error.js";
import { sentenceOf, warnTo } from "../../support/warnings/warning.js";
import { giveBack } from "../attribution/reply-batch.js";
import { DEFAULT_SETTINGS, type RunSettings } from "../config/run-settings.js";
import type { Sharding } from "../config/sharding.js";
import { chooseTargets } from "../config/targets.js";
import { preflight } from "../setup/preflight.js";
import { probeAll } from "../setup/probe.js";
import { chooseWorkers } from "../setup/sizing.js";
import { machineMicros } from "../timing/clock.js";
import type { WorkerLink, ToWorker } from "../worker/messages.js";
import { ThreadLink } from "../worker/thread-link.js";
import { Channel, connectToMaster } from "./channel.js";
import { agreedSettingsOf, JOIN_RETRY_MS, JOIN_SECONDS, type ToMaster, type ToShard } from "./protocol.js";

const PINGS = 8;
/** A launcher signals all shards at once. This is how long the master has to say that it was told too. */
const SIGNAL_GRACE_MS = 500;

/**
 * Plays a shard other than the master, until that dismisses it. Gives the cause if the master was lost
 * during the run, and throws a UserError if the run never began.
 */
export async function runShard(
  plan: Plan,
  given: Partial<RunSettings>,
  sharding: Sharding,
): Promise<string | null> {
  const options = { ...DEFAULT_SETTINGS, ...given };
  const warn = warnTo((one) => options.note(sentenceOf(one)));
  preflight(plan, options, chooseTargets(plan, options, warn), warn);
  const workers = chooseWorkers(plan, options.workers, sharding.count);
  const shard = new Shard(plan, options, sharding, workers, await join(sharding, options));
  try {
    return await shard.play();
  } finally {
    await shard.leave();
  }
}

async function join(sharding: Sharding, { signal, note }: RunSettings): Promise<Channel<ToShard, ToMaster>> {
  const master = formatAddress(sharding.master);
  note(`Shard ${sharding.index} of ${sharding.count} is joining the master at ${master}.`);
  for (const deadline = performance.now() + JOIN_SECONDS * 1000; ; await sleep(JOIN_RETRY_MS)) {
    try {
      return new Channel(await connectToMaster(sharding, signal));
    } catch (error) {
      if (signal?.aborted) throw new Interrupted();
      if (/^ERR_SSL|^EPROTO/.test(errorCode(error) ?? "")) {
        throw new UserError(
          `${master} did not accept this shard's token`,
          "give every shard the same POLYRUN_TOKEN, and check --master",
        );
      }
      if (performance.now() < deadline) continue;
      throw new UserError(
        `cannot reach the master at ${master}: ${errorMessage(error)}`,
        "start shard 0, and check --master",
      );
    }
  }
}

class Shard {
  private readonly links = new Map<number, WorkerLink>();
  /** What to add to the master's clock to get ours. */
  private clockOffset = 0;
  private onPong = (_masterTime: number): void => {};
  private stage: "waiting" | "running" | "stopping" = "waiting";

  constructor(
    private readonly plan: Plan,
    private readonly options: RunSettings,
    private readonly sharding: Sharding,
    private readonly ownWorkers: number,
    private readonly channel: Channel<ToShard, ToMaster>,
  ) {}

  play(): Promise<string | null> {
    const { channel, ownWorkers, options } = this;
    const { index, count } = this.sharding;
    return new Promise((resolve, reject) => {
      const fail = (error: unknown): void => {
        channel.send({ type: "failed", cause: errorMessage(error) });
        reject(error);
      };
      channel.onLost = (cause) =>
        this.stage === "waiting"
          ? reject(new UserError(`the connection to the master was lost before the run: ${cause}`))
          : resolve(cause);
      channel.onMessage = (message) => {
        if (message.type === "pong") this.onPong(message.at);
        else if (message.type === "setup") this.setUp(message, fail).catch(fail);
        else if (message.type === "worker") this.pass(message.worker, message.message);
        else if (message.problem)
          reject(new UserError(`the master says: ${message.problem.message}`, message.problem.help));
        else resolve(null);
      };
      options.signal?.addEventListener("abort", () => {
        if (this.stage === "waiting") fail(new Interrupted());
        else setTimeout(() => this.reportOwnStop(), SIGNAL_GRACE_MS);
      });
      channel.send({
        type: "hello",
        index,
        count,
        workers: ownWorkers,
        agreed: agreedSettingsOf(this.plan, options),
      });
    });
  }

  async leave(): Promise<void> {
    this.channel.close();
    await Promise.all([...this.links.values()].map((link) => link.close()));
  }

  private async setUp(
    { setup, firstWorker, workers }: Extract<ToShard, { type: "setup" }>,
    fail: (error: unknown) => void,
  ): Promise<void> {
    const { plan, options, channel } = this;
    await this.measureClock();
    const warn = warnTo((one) => options.note(sentenceOf(one)));
    const own = { ...setup, plan, client: options.client };
    const { originAhead } = (await probeAll(own, options, warn))[0]!;
    const end = firstWorker + this.ownWorkers;
    for (let worker = firstWorker; worker < end && channel.socket.writable; worker++) {
      const link = new ThreadLink({ ...own, originAhead, share: { worker, workers } });
      this.links.set(worker, link);
      link.listen(
        (message) => {
          // JSON has no typed arrays.
          if (message.type === "replies") {
            const { batch } = message;
            message.batch = { ...batch, numbers: Array.from(batch.numbers) };
            giveBack(batch);
          }
          channel.send({ type: "worker", worker, message });
        },
        (cause) => fail(new Error(cause)),
      );
    }
  }

  private pass(worker: number, message: ToWorker): void {
    if (message.type === "start") this.stage = "running";
    if (message.type === "stop") this.stage = "stopping";
    this.links
      .get(worker)!
      .send(message.type === "start" ? { ...message, at: message.at + this.clockOffset } : message);
  }

  /** The quickest round trip gives the best offset. */
  private async measureClock(): Promise<void> {
    for (let ping = 0, quickest = Infinity; ping < PINGS; ping++) {
      const pingedAt = machineMicros();
      this.channel.send({ type: "ping" });
      const masterTime = await new Promise<number>((resolve) => (this.onPong = resolve));
      const roundTrip = machineMicros() - pingedAt;
      if (roundTrip < quickest) this.clockOffset = Math.round(pingedAt + roundTrip / 2 - masterTime);
      quickest = Math.min(quickest, roundTrip);
    }
  }

  private reportOwnStop(): void {
    if (this.stage !== "running") return;
    const reason = `Shard ${this.sharding.index} was told to stop while the other shards continued, so part of the load was not sent.`;
    const records = [{ type: "finding", verdict: "invalid", reason } as const];
    for (const worker of this.links.keys()) {
      this.channel.send({ type: "worker", worker, message: { type: "records", records, topic: reason } });
    }
  }
}
