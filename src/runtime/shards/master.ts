import type { TLSSocket } from "node:tls";
import { formatAddress, isLocal, isLoopback } from "../../support/address.js";
import { listen } from "../../support/listen.js";
import { errorMessage, UserError } from "../../support/user-error.js";
import type { FromLane, LaneLink } from "../lanes/messages.js";
import type { LaneSetup } from "../setup/lane-setup.js";
import { machineMicros } from "../timing/clock.js";
import { Channel, createControlServer } from "./channel.js";
import { JOIN_SECONDS, type Holdings, type SharedSetup, type ToMaster, type ToShard } from "./protocol.js";
import type { Sharding } from "./rank.js";

type Hello = Extract<ToMaster, { type: "hello" }>;

/** A shard that has joined, as the master holds it. */
class Member {
  private readonly listeners = new Map<number, [(message: FromLane) => void, (cause: string) => void]>();
  private lost: string | null = null;

  constructor(
    readonly hello: Hello,
    readonly channel: Channel<ToMaster, ToShard>,
  ) {
    channel.onLost = (cause) => this.lose(cause);
    channel.onMessage = (message) => {
      if (message.type === "ping") channel.send({ type: "pong", at: machineMicros() });
      else if (message.type === "lane") this.listeners.get(message.lane)?.[0](message.message);
      else if (message.type === "failed") this.lose(message.cause);
    };
  }

  linkTo(lane: number): LaneLink {
    return {
      name: `shard ${this.hello.index}`,
      send: (message) => this.channel.send({ type: "lane", lane, message }),
      listen: (onMessage, onLost) => {
        this.listeners.set(lane, [onMessage, onLost]);
        if (this.lost !== null) onLost(this.lost);
      },
      close: async () => {},
    };
  }

  private lose(cause: string): void {
    this.lost ??= cause;
    for (const [, onLost] of this.listeners.values()) onLost(cause);
  }
}

/** Shard 0's side: it gathers the others, and gives the conductor a link to each of their lanes. */
export class Master {
  private readonly members = new Map<number, Member>();
  private readonly channels: Channel<ToMaster, ToShard>[] = [];

  constructor(
    private readonly sharding: Sharding,
    private readonly holds: Holdings,
  ) {}

  /** The lanes of all other shards. */
  get workers(): number {
    return [...this.members.values()].reduce((sum, { hello }) => sum + hello.workers, 0);
  }

  async gather(signal: AbortSignal | null, note: (message: string) => void): Promise<void> {
    const { master, count, token } = this.sharding;
    if (count === 1) return;
    const server = createControlServer(token);
    const gathered = new Promise<void>((resolve, reject) => {
      server.on("secureConnection", (socket) => this.greet(socket, resolve, reject));
      server.on("tlsClientError", () => note("A connection without the right token was turned away."));
      const giveUp = (why: string) => (): void => {
        const missing = Array.from({ length: count - 1 }, (_, at) => at + 1).filter(
          (index) => !this.members.has(index),
        );
        const help = `start each with the same command, and --master ${formatAddress(master)} in its reach`;
        reject(new UserError(`${why} before shard ${missing.join(", ")} of ${count} joined`, help));
      };
      setTimeout(giveUp(`${JOIN_SECONDS} s passed`), JOIN_SECONDS * 1000).unref();
      signal?.addEventListener("abort", giveUp("interrupted"));
    });
    await listen(server, master, "the master", "--master");
    note(`Waiting at ${formatAddress(master)} for the other ${count - 1} of ${count} shards.`);
    await gathered.finally(() => server.close());
  }

  /** Hands out the lanes from `firstLane` on. */
  deal(setup: Omit<LaneSetup, "share">, firstLane: number): LaneLink[] {
    const { plan: _plan, client: _client, originAhead: _ahead, ...shared } = setup;
    const lanes = firstLane + this.workers;
    const links: LaneLink[] = [];
    for (const [, member] of [...this.members].sort(([a], [b]) => a - b)) {
      refuseUnreachable(member, shared);
      const first = firstLane + links.length;
      member.channel.send({ type: "setup", setup: shared, firstLane: first, lanes });
      for (let worker = 0; worker < member.hello.workers; worker++) links.push(member.linkTo(first + worker));
    }
    return links;
  }

  /** `error` is what kept the run from starting. */
  dismiss(error?: unknown): void {
    const problem =
      error === undefined ? undefined : { message: errorMessage(error), help: (error as UserError).help };
    for (const channel of this.channels.splice(0)) {
      channel.send({ type: "bye", problem });
      channel.close();
    }
  }

  private greet(socket: TLSSocket, allThere: () => void, refuse: (error: UserError) => void): void {
    const channel = new Channel<ToMaster, ToShard>(socket);
    this.channels.push(channel);
    channel.onMessage = (hello) => {
      if (hello.type !== "hello") return;
      const problem = this.problemWith(hello);
      if (problem) return refuse(problem);
      this.members.set(hello.index, new Member(hello, channel));
      if (this.members.size === this.sharding.count - 1) allThere();
    };
  }

  private problemWith({ index, count, holds }: Hello): UserError | null {
    const help = "give every shard the same command and files, and its own --shard I/N";
    if (count !== this.sharding.count) {
      return new UserError(
        `shard ${index} counts ${count} shards, and the master ${this.sharding.count}`,
        help,
      );
    }
    if (this.members.has(index)) return new UserError(`two processes claim to be shard ${index}`, help);
    const differs = Object.keys(this.holds).find((what) => holds[what] !== this.holds[what]);
    return differs === undefined
      ? null
      : new UserError(`shard ${index} holds a different ${differs} from the master's`, help);
  }
}

function refuseUnreachable({ hello, channel }: Member, { routing: { targets, sites } }: SharedSetup): void {
  const { mode } = targets[0]!;
  const needsThisLoopback =
    mode === "embedded" || (mode === "direct" && isLoopback(sites[0]!.addresses[0]!.host));
  if (!needsThisLoopback || isLocal(channel.socket.remoteAddress ?? "localhost")) return;
  throw new UserError(
    `shard ${hello.index} is on another machine, and cannot reach the master's loopback`,
    "name a cache with --proxy or --reverse, and give --origin an address of the master that it can reach",
  );
}
