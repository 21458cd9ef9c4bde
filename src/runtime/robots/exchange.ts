import type { Head } from "../../http/head.js";
import { HEADER } from "../../http/header-names.js";
import type { UrlSpace } from "../../model/objects/url-space.js";
import type { WebObject } from "../../model/objects/web-object.js";
import type { WorkloadRequest } from "../../model/requests/workload-request.js";
import type { Sitemap } from "../../model/sitemap/sitemap.js";
import type { ErrorCode, UnsentCode } from "../../results/codes.js";
import type { HeaderPolicy } from "../check/header-policy.js";
import type { ReplyProblem, SentRequest } from "../check/problem.js";
import { mayBeProxyAnswer, ProxyAnswerCheck } from "../check/proxy-answer-check.js";
import { ReplyCheck } from "../check/reply-check.js";
import { OVERLOAD_HEADER, type OriginOverload } from "../origin/protocol.js";
import type { RunClock } from "../timing/clock.js";
import type { Failure } from "../transport/failures.js";
import type { ReplySink } from "../transport/transport.js";
import type { PoolRequest, PooledConnection } from "./connection-pool.js";
import { repeatsLoggedClose, wasOrdered } from "./ordered-failures.js";
import type { WrittenRequest } from "./request-writer.js";
import type { Robot } from "./robot.js";
import type { Route } from "./router.js";

/** A valid reply, an ordered abort, an error, or a limit of ours. */
export type Outcome = "reply" | "abort" | ErrorCode | UnsentCode;

const MOST_PORT_RETRIES = 3;

export interface ExchangeHost {
  readonly clock: RunClock;
  readonly space: UrlSpace;
  readonly urlsBornAt: number;
  /** Called once: when the exchange has its connection, or ends without one. */
  connected(exchange: Exchange): void;
  settled(exchange: Exchange, outcome: Outcome, now: number): void;
  readonly health: {
    /** How much of the time from then to now the worker has run. */
    awakeMicros(from: number, now: number): number;
    noteOriginReply(overload: OriginOverload | undefined): void;
  };
}

/** One request to one target, from falling due to its outcome. Times are microseconds of the run. */
export class Exchange implements PoolRequest, ReplySink, SentRequest {
  /** When it first left; -1 until then. */
  sentAt = -1;
  /** When its last attempt was written, after any handshake. */
  leftAt = 0;
  /** When the head of its reply came. */
  headAt = 0;
  date = 0;
  wire: WrittenRequest | null = null;
  check: ReplyCheck | null = null;
  detail = "";
  /** What was wrong with the reply, if that ended it. */
  problem: ReplyProblem | null | undefined = null;
  /** How it ended, even if the workload had ordered that. */
  ending: Outcome = "reply";
  retries = 0;
  settled = false;
  needsNewConnection = false;
  nextInQueue: PoolRequest | null = null;
  /** Kept by the worker: when it times out, and its place among the open ones. */
  deadline = 0;
  slot = -1;
  /** Whether the coordinator was told of it while it was still open. */
  reportedOpen = false;
  /** The stats sample that it belongs to. */
  sample: string | null = null;
  /** When the present attempt began to connect; -1 if it is not connecting. */
  connectingSince = -1;
  private readonly limiterBusyBefore: number;
  private link: PooledConnection | null = null;
  /** The reply's head is made into text only if it is shown, or must outlast its bytes. */
  private head: Pick<Head, "text"> | null = null;
  private attemptAt = 0;
  private announced = false;
  private portRetries = 0;
  private sentCredentials = false;

  /** `readyAt` is when the worker got to it. */
  constructor(
    private readonly host: ExchangeHost,
    readonly request: WorkloadRequest,
    readonly route: Route,
    readonly id: string,
    readonly robot: Robot,
    readonly readyAt: number,
  ) {
    this.limiterBusyBefore = robot.profile.limiter?.busyMicros ?? 0;
  }

  /** How long its robot's slow line has been busy since it fell due, with this reply or with others. */
  get limiterMicros(): number {
    return (this.robot.profile.limiter?.busyMicros ?? 0) - this.limiterBusyBefore;
  }

  get object(): WebObject {
    return this.wire!.object;
  }

  get sitemap(): Sitemap {
    return this.wire!.sitemap;
  }

  get headers(): string {
    return this.wire!.headers;
  }

  get sentBadPassword(): boolean {
    return this.wire?.badPassword === true;
  }

  get acceptEncoding(): string | undefined {
    return this.wire?.acceptEncoding;
  }

  /** A cache that cannot get an answer from the origin needs no permission (RFC 9111, 4.2.4 and 4.3.3). */
  get maxStale(): number {
    const { clock, space } = this.host;
    const felt = space.objectModel.incidents?.faultsFelt(
      this.request.object.type,
      this.date,
      clock.originDate(this.headAt),
    );
    if (felt?.length) return Infinity;
    return this.wire?.maxStale ?? 0;
  }

  get headerPolicy(): HeaderPolicy {
    return this.robot.context.headerPolicy;
  }

  get target(): number {
    return this.robot.target;
  }

  get path(): string {
    return this.request.logged?.url?.path ?? this.host.space.pathAskedBy(this.request);
  }

  /** Only until its host has been told that it is settled. */
  get replyHead(): string | null {
    return this.head && this.head.text;
  }

  get urlsBornAt(): number {
    return this.host.urlsBornAt;
  }

  start(): void {
    const { pool, plan } = this.robot;
    if (pool.waiting === 0) {
      this.sentAt = this.readyAt;
      if (pool.trySend(this)) return;
      this.sentAt = -1;
    }
    if (pool.waiting < (plan.queueLimit ?? Infinity)) pool.enqueue(this);
    else this.refuse(`${pool.waiting} requests were already waiting`);
  }

  /** In place of `start`: there is no room for it. */
  refuse(detail: string): void {
    this.settle("queue-overflow", detail, this.readyAt);
  }

  sendOn(link: PooledConnection): void {
    const { request, host, robot } = this;
    const now = this.sentAt === this.readyAt && !this.wire ? this.sentAt : host.clock.now();
    if (this.sentAt < 0) this.sentAt = now;
    this.link = link;
    this.connectingSince = this.attemptAt = now;
    this.date = host.clock.originDate(now);
    this.sentCredentials = robot.profile.challenged;
    this.wire = robot.write(request, this.id, this.route, this.date);
    this.leftAt = now;
    link.connection.send(this.wire, link.usesLeft === 0, this);
    if (this.connectingSince >= 0) this.leftAt = -1;
  }

  onConnected(): void {
    if (this.leftAt < 0) this.leftAt = this.host.clock.now();
    this.connectingSince = -1;
    this.announce();
  }

  onHead(head: Head, lasts = false): void {
    this.head = head;
    if (!lasts) this.onPause();
    const { clock, space, health } = this.host;
    this.headAt = clock.now();
    this.link!.answeredAfter(this.headAt - this.attemptAt);
    const answeredAt = clock.originDate(this.headAt);
    const check = (this.check = mayBeProxyAnswer(this, head)
      ? new ProxyAnswerCheck(space, this, head, answeredAt)
      : new ReplyCheck(space, this, head, answeredAt));
    const firstHand = check.mark === "own" || (check.mark === "none" && check.made >= this.date * 1000);
    if (firstHand) health.noteOriginReply(head.get(OVERLOAD_HEADER) as OriginOverload | undefined);
    this.robot.profile.cookies?.keep(this.request.object.site, head.all(HEADER.setCookie));
  }

  onPause(): void {
    this.head &&= { text: this.head.text };
  }

  onBody(data: Buffer, start: number, end: number): void {
    if (!this.check!.take(data, start, end)) this.giveUp("body-too-long", "");
  }

  onEnd(reusable: boolean, byClose: boolean): void {
    const check = this.check!;
    const now = this.host.clock.now();
    this.leaveLink(reusable, now);
    if (check.status === 407 && this.meetsChallenge()) return this.resend();
    const problem = (this.problem = check.verdict(true));
    if (!problem) return this.settle("reply", "", now);
    // Where only the close marks the end, a body that stops early was cut.
    this.settle(
      byClose && problem.code === "short-body" ? "connection-cut" : problem.code,
      problem.detail,
      now,
    );
  }

  onFailure(failure: Failure, detail: string, reusable = false): void {
    const now = this.host.clock.now();
    const isOrdered = failure === "cut-ordered" || repeatsLoggedClose(failure, this.request);
    const awake = this.host.health.awakeMicros(this.attemptAt, now);
    const retries = !isOrdered && this.link!.grantRetry(this, failure, reusable, awake);
    this.leaveLink(reusable, now);
    if (isOrdered) return this.settle("abort", "", now);
    if (failure === "ports" && this.findsAnotherPort()) this.needsNewConnection = true;
    else if (!retries)
      return this.fail(failure === "unprocessed" ? "connection-reset" : failure, detail, now);
    this.resend();
  }

  /** Ends it from our side, wherever it stands. */
  giveUp(outcome: Outcome, detail: string): void {
    const now = this.host.clock.now();
    const timeoutMicros = outcome === "timeout" ? now - this.readyAt : undefined;
    if (this.link) this.leaveLink(this.link.connection.cancel(this, timeoutMicros), now);
    else this.robot.pool.waiting--;
    this.fail(outcome, detail, now);
  }

  /** What was already wrong with the reply comes before how it ended. */
  private fail(outcome: Outcome, detail: string, now: number): void {
    const earlier = (this.problem = this.check?.verdict(false));
    this.settle(earlier?.code ?? outcome, earlier?.detail ?? detail, now);
  }

  private meetsChallenge(): boolean {
    const { profile } = this.robot;
    if (profile.credentials === null || this.sentCredentials || this.sentBadPassword) return false;
    profile.challenged = true;
    return true;
  }

  private findsAnotherPort(): boolean {
    const { sources } = this.robot.context;
    return this.portRetries++ < MOST_PORT_RETRIES && sources.relieve(this.route.addresses[0]!.host);
  }

  private resend(): void {
    const { pool } = this.robot;
    this.check = this.head = null;
    if (!pool.trySend(this)) pool.enqueue(this);
    pool.serveQueue();
  }

  private leaveLink(reusable: boolean, now: number): void {
    this.robot.pool.release(this.link!, reusable, now);
    this.link = null;
    this.connectingSince = -1;
  }

  private announce(): void {
    if (this.announced) return;
    this.announced = true;
    this.host.connected(this);
  }

  private settle(outcome: Outcome, detail: string, now: number): void {
    this.settled = true;
    this.detail = detail;
    this.ending = outcome;
    this.announce();
    this.robot.pool.serveQueue();
    const isOrdered = outcome !== "reply" && wasOrdered(outcome, this.request, this.check, this.host, now);
    this.host.settled(this, isOrdered ? "abort" : outcome, now);
    this.head = null;
  }
}
