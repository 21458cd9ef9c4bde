import type { Failure } from "../transport/failures.js";
import type { Connection, ConnectionOwner } from "../transport/transport.js";
import type { Route } from "./router.js";

/** A close that crossed our request arrives within a round trip. A later one is the proxy dropping it. */
const REUSE_RACE_MICROS = 400_000;

/** How often a request that the peer did not process is sent again. */
export const MOST_RETRIES = 10;
const MOST_RETRIES_ON_OPEN_CONNECTIONS = 3;

/** A refused stream may try the other open connections first, but they could all be as full. */
export function retryNeedsNewConnection(failure: Failure, retries: number): boolean {
  return failure !== "unprocessed" || retries > MOST_RETRIES_ON_OPEN_CONNECTIONS;
}

/** A request, as far as the pool cares. */
export interface Claimant {
  readonly route: Route;
  /** After a retry, another idle connection could be just as dead. */
  readonly needsNewConnection: boolean;
  /** True if it gave up while it waited. */
  readonly settled: boolean;
  nextInQueue: Claimant | null;
  sendOn(link: Link): void;
}

/** What a pool needs from its fleet. */
export interface Dialer {
  open(link: Link): Connection;
  /** How many requests a new connection may carry in its life. */
  drawUses(): number;
  closed(link: Link): void;
}

/** A connection, and how a robot is using it. */
export class Link implements ConnectionOwner {
  readonly connection: Connection;
  usesLeft: number;
  /** Requests on it now. */
  active = 0;
  used = false;
  /** Whether it had lain idle before the requests now on it, and none of them has shown it to be alive. */
  justWoken = false;
  /** Whether it is in its pool's list of those with room. */
  listed = false;
  closed = false;
  idleSince = 0;

  constructor(
    readonly pool: Pool,
    readonly route: Route,
    dialer: Dialer,
  ) {
    this.usesLeft = dialer.drawUses();
    this.connection = dialer.open(this);
  }

  get hasRoom(): boolean {
    return !this.closed && this.usesLeft > 0 && this.active < this.connection.streams;
  }

  /** Whether a failure so long after sending is the peer closing an idle connection just as we reused it. */
  closeCrossed(failure: Failure, micros: number): boolean {
    const closed = failure === "connection-closed" || failure === "connection-reset";
    // In HTTP/2, one request that the peer had taken up shows that it dropped the later ones too.
    this.justWoken &&= closed && micros < REUSE_RACE_MICROS;
    return this.justWoken;
  }

  onIdleClose(): void {
    this.pool.drop(this);
  }

  onGoingAway(): void {
    this.pool.retire(this);
  }
}

/** One robot's connections, and the requests that wait for one. */
export class Pool {
  waiting = 0;
  /** Connections with room for a request, the longest unused first. */
  private readonly withRoom: Link[] = [];
  private open = 0;
  private first: Claimant | null = null;
  private last: Claimant | null = null;

  constructor(
    private readonly limit: number,
    private readonly dialer: Dialer,
  ) {}

  /** Sends at once if a connection can be had. */
  trySend(claimant: Claimant): boolean {
    const link = this.linkFor(claimant);
    if (!link) return false;
    if (link.active === 0) link.justWoken = link.used;
    link.usesLeft--;
    link.active++;
    link.used = true;
    this.list(link, link.hasRoom);
    claimant.sendOn(link);
    return true;
  }

  enqueue(claimant: Claimant): void {
    if (this.last) this.last.nextInQueue = claimant;
    else this.first = claimant;
    this.last = claimant;
    this.waiting++;
  }

  /** A request has left `link`. Call `serveQueue` afterwards. */
  release(link: Link, reusable: boolean, now: number): void {
    if (reusable) link.justWoken = false;
    else link.usesLeft = 0;
    link.idleSince = now;
    if (--link.active === 0 && link.usesLeft === 0) this.drop(link);
    else this.list(link, link.hasRoom);
  }

  serveQueue(): void {
    for (let claimant = this.first; claimant; claimant = this.first) {
      if (!claimant.settled) {
        if (!this.trySend(claimant)) return;
        this.waiting--;
      }
      this.first = claimant.nextInQueue;
      claimant.nextInQueue = null;
      if (!this.first) this.last = null;
    }
  }

  /** Closes the connections that have been idle since before `time`. */
  closeIdle(time = Infinity): void {
    for (const link of this.withRoom.filter(({ active, idleSince }) => active === 0 && idleSince < time))
      this.drop(link);
  }

  /** Sends no more on `link`, and closes it when its requests are done. */
  retire(link: Link): void {
    link.usesLeft = 0;
    if (link.active === 0) this.drop(link);
    else this.list(link, false);
  }

  drop(link: Link): void {
    if (link.closed) return;
    link.closed = true;
    this.list(link, false);
    this.open--;
    link.connection.close();
    this.dialer.closed(link);
  }

  private linkFor({ route, needsNewConnection }: Claimant): Link | null {
    const { withRoom } = this;
    for (let at = needsNewConnection ? -1 : withRoom.length - 1; at >= 0; at--) {
      if (withRoom[at]!.route === route) return withRoom[at]!;
    }
    if (this.open >= this.limit) {
      const idle = withRoom.find(({ active }) => active === 0);
      if (!idle) return null;
      this.drop(idle);
    }
    this.open++;
    return new Link(this, route, this.dialer);
  }

  private list(link: Link, hasRoom: boolean): void {
    const { withRoom } = this;
    if (link.listed === hasRoom) return;
    link.listed = hasRoom;
    if (hasRoom) withRoom.push(link);
    else if (withRoom[withRoom.length - 1] === link) withRoom.pop();
    else withRoom.splice(withRoom.indexOf(link), 1);
  }
}
