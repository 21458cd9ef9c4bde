import { HEADER } from "../../http/header-names.js";
import { isSafe } from "../../http/methods.js";
import { headerValue } from "../../http/raw-headers.js";
import { xactIn } from "../../model/requests/xact-id.js";
import { MISS, type Decision } from "../../results/count-get.js";
import type { LiveCounts, LiveNote } from "../../results/live-counts.js";
import { earlierCopyReason } from "../../runtime/check/problem.js";
import type { HeaderPolicy } from "../../runtime/check/header-policy.js";
import type { RunSettings } from "../../runtime/config/run-settings.js";
import type { Outcome } from "../../runtime/robots/exchange.js";
import { machineMicros } from "../../runtime/timing/clock.js";
import { formatMs } from "../../support/format.js";
import type { Collector } from "../collector/collector.js";
import type { FetchGroup } from "../collector/fetch-groups.js";
import type { Fetch } from "../collector/fetch.js";
import type { HealthChecks } from "../collector/health-checks.js";
import { isPlainGet, type LiveRequest } from "../common/live-request.js";
import type { DeliveryLog } from "../judging/delivery-log.js";
import { isCopy, judge } from "../judging/judge.js";
import type { ReplySources } from "../judging/reply-sources.js";
import type { SiteVersions } from "../judging/site-versions.js";
import type { ProxyClient, ProxyRequest } from "../proxies/proxy-client.js";
import type { RouteCheck } from "../proxies/route-check.js";
import type { TargetOutcome, LiveRecorder, RecordedLiveRequest } from "./live-recorder.js";

/** The way to one proxy, and what is known of it. */
interface TestedProxy {
  client: ProxyClient;
  routeCheck: RouteCheck;
  deliveries: DeliveryLog;
  sources: ReplySources;
  headerPolicy: HeaderPolicy;
}

/** All that mirrored requests share. */
export interface LiveContext extends Pick<RunSettings, "sendWrites" | "keepCopies"> {
  collector: Collector;
  proxies: TestedProxy[];
  healthChecks: HealthChecks;
  versions: SiteVersions;
  recorder: LiveRecorder;
  counts: LiveCounts;
  open: Set<MirroredRequest>;
}

const NO_REPLY: Decision = { source: "unknown", basis: "unlogged", joined: false };

const COUNTED_AS = {
  "older-copy": "olderCopies",
  unverified: "unverified",
  bypassed: "bypassed",
  overrun: "overrun",
} as const;

/** One live request: sent to the origin and to every proxy at once, and each proxy's reply then judged. */
export class MirroredRequest {
  /** The reference's. */
  readonly fetch: Fetch;
  private readonly group: FetchGroup;
  private readonly recorded: RecordedLiveRequest;
  private readonly date = Date.now() / 1000;
  private readonly proxyRequests = new Map<number, ProxyRequest>();
  /** When the reference's request was made. */
  private readonly sentAt = machineMicros();
  /** Targets whose outcome is not yet recorded. */
  private unrecorded: number;
  private clientLeft = false;
  private stalledMicros = 0;

  constructor(
    private readonly context: LiveContext,
    readonly request: LiveRequest,
    due: number,
  ) {
    const { collector, proxies, recorder } = context;
    const { method, origin, path } = request;
    ({ group: this.group, fetch: this.fetch } = collector.open(request));
    const { id } = this.group;
    this.recorded = {
      id,
      method,
      url: origin + path,
      due,
      plain: isPlainGet(request),
      cachable: false,
      offeredHit: false,
    };
    this.unrecorded = proxies.length + 1;
    context.open.add(this);
    context.healthChecks.noteSite(request.host);
    recorder.count(0, "originRequests");
    recorder.due(0, this.sentAt - due);
    this.afterReference(() => this.recordReference());
    // Two turns of the loop let the client's own request leave first. The proxies are not charged that wait.
    setImmediate(() => setImmediate(() => this.multiply()));
  }

  /** The client has gone, so nobody wants the rest of the reply. */
  abandon(): void {
    if (this.fetch.ended) return;
    this.clientLeft = true;
    this.fetch.fail("the client left");
    for (const proxyRequest of this.proxyRequests.values()) proxyRequest.giveUp("cut-ordered", "");
  }

  /** A proxy's time runs out `limit` after the reference's reply ended, so a slow site is never held against it. */
  timeOut(now: number, limit: number, stalledMicros: number): void {
    if (!this.fetch.ended) return;
    // Time in which we did not run is not the proxy's.
    limit += this.stalledMicros += stalledMicros;
    for (const [proxy, proxyRequest] of this.proxyRequests) {
      const own = this.fetchFor(proxy);
      if (!own.ended || now < Math.max(this.fetch.endedAt, own.endedAt, proxyRequest.sentAt) + limit)
        continue;
      proxyRequest.giveUp(
        "timeout",
        `${proxyRequest.reply ? "body incomplete" : "no reply"} after ${formatMs((now - proxyRequest.sentAt) / 1000)}`,
      );
    }
  }

  /** For a run that ends first. */
  countUnfinished(): void {
    const { recorder } = this.context;
    if (!this.fetch.ended) recorder.count(0, "unfinished");
    for (const proxy of this.proxyRequests.keys()) {
      recorder.count(proxy + 1, "unfinished");
      if (this.isOverdueAt(proxy)) recorder.leftWaiting(proxy + 1, machineMicros() - this.recorded.due);
    }
  }

  /** On the machine's clock. */
  get due(): number {
    return this.recorded.due;
  }

  /** Whether the site has answered, and the proxy has not. */
  isOverdueAt(proxy: number): boolean {
    return this.fetch.ended && this.fetchFor(proxy).ended && this.proxyRequests.has(proxy);
  }

  private fetchFor(proxy: number): Fetch {
    return this.group.proxyStates[proxy]?.collectorReply?.fetch ?? this.fetch;
  }

  private multiply(): void {
    const { proxies } = this.context;
    for (let turn = 0; turn < proxies.length; turn++) {
      // The order rotates, so that no proxy is always asked first.
      const proxy = (xactIn(this.group.id) + turn) % proxies.length;
      const allowed = isSafe(this.request.method) || proxies[proxy]!.routeCheck.mayGetUnsafe(this.request);
      if (typeof allowed === "boolean") this.offerTo(proxy, allowed);
      else void allowed.then((cleared) => this.offerTo(proxy, cleared));
    }
  }

  private offerTo(proxy: number, allowed: boolean): void {
    if (this.clientLeft) return this.targetDone();
    if (allowed) return this.send(proxy);
    this.context.counts.proxies[proxy]!.counts.withheld++;
    this.targetDone();
  }

  private send(proxy: number): void {
    const { group, context } = this;
    group.awaited.add(proxy);
    const proxyRequest = context.proxies[proxy]!.client.send(this.request, group.id, () => {
      group.awaited.delete(proxy);
      this.afterReference(() => this.recordProxy(proxy, proxyRequest));
    });
    this.proxyRequests.set(proxy, proxyRequest);
    context.recorder.due(proxy + 1, this.sentAt - this.recorded.due);
  }

  /** Judging waits for the next turn of the loop, so that it delays no reply that has already arrived. */
  private afterReference(action: () => void): void {
    this.fetch.when("ended", () => setImmediate(action));
  }

  private recordReference(): void {
    const { recorder, versions, counts } = this.context;
    const { fetch, recorded, sentAt, clientLeft } = this;
    const { head, bytes, headAt, endedAt, failure } = fetch;
    const seen = { target: 0, decision: MISS, status: head!.status, bytes, sentAt, headAt, endedAt };
    if (failure === null || fetch.cut) recorder.count(0, "originBytes", bytes);
    if (head!.status === 304) recorder.count(0, "originNotModified");
    if (failure === null) {
      if (recorded.plain) Object.assign(recorded, versions.offer(fetch, this.date));
      recorder.recordOutcome(recorded, { ...seen, outcome: "reply" });
    } else {
      if (/\bE[MN]FILE\b/.test(failure)) recorder.unsent(0, "descriptors");
      else
        recorder.recordOutcome(recorded, {
          ...seen,
          outcome: "abort",
          note: clientLeft ? "client-left" : "origin-failed",
        });
      counts.untested[clientLeft ? "clientAborts" : "originFailures"]++;
    }
    this.targetDone();
  }

  private recordProxy(proxy: number, proxyRequest: ProxyRequest): void {
    const { recorder, counts, proxies } = this.context;
    const { client, routeCheck } = proxies[proxy]!;
    const { reply, sentAt, endedAt } = proxyRequest;
    const proxyState = this.group.proxyStates[proxy];
    const finding = this.outcomeAt(proxy, proxyRequest);
    const own = counts.proxies[proxy]!;
    const waited = finding.decision.source === "cache" ? 0 : (proxyState?.waitedMicros ?? 0);
    if (finding.decision.source === "cache" && !this.context.keepCopies && this.isOfEarlierRun(proxyRequest))
      recorder.invalid(earlierCopyReason(client.target.name));
    if (finding.note === "bypassed") routeCheck.seenBypassing();
    if (finding.note && finding.note in COUNTED_AS)
      own.counts[COUNTED_AS[finding.note as keyof typeof COUNTED_AS]]++;
    // A proxy that failed without fetching anything has not saved those bytes.
    const fetched = this.fetch.failure === null || this.fetch.cut;
    if (fetched && (proxyState || finding.outcome === "reply")) own.noCacheBytes += this.fetch.bytes;
    recorder.recordOutcome(this.recorded, {
      ...finding,
      target: proxy + 1,
      status: reply?.status ?? null,
      bytes: reply?.bytes ?? 0,
      sentAt,
      headAt: reply?.headAt ?? endedAt,
      endedAt,
      excusedMicros: Math.min(waited, endedAt - sentAt) + sentAt - this.sentAt,
      proxyRequest,
    });
    this.proxyRequests.delete(proxy);
    this.targetDone();
  }

  /** The Collector marks each reply with an id that starts with its run's. */
  private isOfEarlierRun({ reply }: ProxyRequest): boolean {
    const [run] = /^[\da-f]{8}\.(?=\d)/.exec(headerValue(reply!.headers, "x-xact") ?? "") ?? [];
    return run !== undefined && !this.group.id.startsWith(run);
  }

  private outcomeAt(
    proxy: number,
    proxyRequest: ProxyRequest,
  ): Pick<TargetOutcome, "outcome" | "decision" | "detail" | "header" | "violation" | "rewritten" | "note"> {
    const { request, fetch: reference, date, group } = this;
    const { versions, proxies } = this.context;
    const { routeCheck, deliveries, sources, headerPolicy } = proxies[proxy]!;
    const stripsIds = routeCheck.stripsIds || headerPolicy.allows(HEADER.xact);
    const { collectorReply = null, overrun = false } = group.proxyStates[proxy] ?? {};
    const { id } = group;
    const { reply, failure, leftAt, endedAt } = proxyRequest;
    const known = {
      id,
      request,
      reference,
      collectorReply,
      versions,
      date,
      stripsIds,
      headerPolicy,
      deliveries,
    };
    const decision = reply ? sources.decide({ ...known, reply }, leftAt, endedAt) : NO_REPLY;
    const { source } = decision;
    const notCharged = (note: LiveNote): ReturnType<MirroredRequest["outcomeAt"]> => ({
      outcome: "abort",
      decision,
      note,
    });
    if (this.clientLeft) return notCharged("client-left");
    if (overrun) return notCharged("overrun");
    const originFailed = collectorReply
      ? collectorReply.fetch.failure !== null && !collectorReply.fetch.unwanted
      : reference.failure !== null && reply !== null;
    if (originFailed && (!isCopy(source) || failure)) return notCharged("origin-failed");
    if (failure) return { outcome: failure.code as Outcome, decision, detail: failure.detail };

    const { problem, violation, rewritten, note } = judge({ ...known, reply: reply! }, source);
    if (problem) return { outcome: problem.code, decision, detail: problem.detail, header: problem.header };
    // A cache need not repeat X-Xact in a 304 of its own.
    const bypassed = source === "unknown" && reply!.status !== 304 && !stripsIds;
    return { outcome: "reply", decision, violation, rewritten, note: bypassed ? "bypassed" : note };
  }

  private targetDone(): void {
    if (--this.unrecorded > 0) return;
    this.context.open.delete(this);
    this.context.collector.close(this.group);
  }
}
