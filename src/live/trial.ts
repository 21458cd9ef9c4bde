import { isSafe } from "../http/methods.js";
import { xactIn } from "../model/requests/xact-id.js";
import type { LiveCounts, LiveNote } from "../results/live-counts.js";
import type { Outcome } from "../runtime/robots/exchange.js";
import { machineMicros } from "../runtime/timing/clock.js";
import { formatMs } from "../support/format.js";
import type { Call } from "./call.js";
import type { Collector } from "./collector/collector.js";
import type { Errand } from "./collector/errands.js";
import type { Fetch } from "./collector/fetch.js";
import type { Deliveries } from "./deliveries.js";
import type { HealthChecks } from "./health-checks.js";
import { judge, sourceOf } from "./judge.js";
import { isPlainGet, type LiveRequest } from "./live-request.js";
import type { ProxyClient } from "./proxy-client.js";
import type { Score, Scorer, Subject } from "./scorer.js";
import type { Versions } from "./versions.js";
import type { Wiring } from "./wiring.js";

/** All that trials share. Lists are by proxy. */
export interface Court {
  collector: Collector;
  clients: ProxyClient[];
  wirings: Wiring[];
  deliveries: Deliveries[];
  healthChecks: HealthChecks;
  versions: Versions;
  scorer: Scorer;
  counts: LiveCounts;
  open: Set<Trial>;
}

const COUNTED_AS = {
  "older-copy": "olderCopies",
  unverified: "unverified",
  bypassed: "bypassed",
  overrun: "overrun",
} as const;

/** One live request: sent to the origin and to every proxy at once, and each proxy's reply then judged. */
export class Trial {
  /** The reference's. */
  readonly fetch: Fetch;
  private readonly errand: Errand;
  private readonly subject: Subject;
  private readonly date = Date.now() / 1000;
  private readonly calls = new Map<number, Call>();
  /** When the reference's request was made. */
  private readonly sentAt = machineMicros();
  /** Targets not yet scored. */
  private unscored: number;
  private clientLeft = false;
  private stalledMicros = 0;

  constructor(
    private readonly court: Court,
    readonly request: LiveRequest,
    due: number,
  ) {
    const { collector, clients, scorer } = court;
    const { method, origin, path } = request;
    ({ errand: this.errand, fetch: this.fetch } = collector.open(request));
    const { id } = this.errand;
    this.subject = {
      id,
      method,
      url: origin + path,
      due,
      plain: isPlainGet(request),
      cachable: false,
      offeredHit: false,
    };
    this.unscored = clients.length + 1;
    court.open.add(this);
    court.healthChecks.noteSite(request.host);
    scorer.count(0, "originRequests");
    scorer.due(0, this.sentAt - due);
    this.afterReference(() => this.scoreReference());
    // Two turns of the loop let the client's own request leave first. The proxies are not charged that wait.
    setImmediate(() => setImmediate(() => this.multiply()));
  }

  /** The client has gone, so nobody wants the rest of the reply. */
  abandon(): void {
    if (this.fetch.ended) return;
    this.clientLeft = true;
    this.fetch.fail("the client left");
    for (const call of this.calls.values()) call.giveUp("cut-ordered", "");
  }

  /** A proxy's time runs out `limit` after the reference's reply ended, so a slow site is never held against it. */
  timeOut(now: number, limit: number, stalledMicros: number): void {
    if (!this.fetch.ended) return;
    // Time in which we did not run is not the proxy's.
    limit += this.stalledMicros += stalledMicros;
    for (const [proxy, call] of this.calls) {
      const own = this.errand.services[proxy]?.given?.fetch ?? this.fetch;
      if (!own.ended || now < Math.max(this.fetch.endedAt, own.endedAt, call.sentAt) + limit) continue;
      call.giveUp(
        "timeout",
        `${call.reply ? "body incomplete" : "no reply"} after ${formatMs((now - call.sentAt) / 1000)}`,
      );
    }
  }

  /** For a run that ends first. */
  countUnfinished(): void {
    const { scorer } = this.court;
    if (!this.fetch.ended) scorer.count(0, "unfinished");
    for (const proxy of this.calls.keys()) scorer.count(proxy + 1, "unfinished");
  }

  private multiply(): void {
    const { wirings } = this.court;
    for (let turn = 0; turn < wirings.length; turn++) {
      // The order rotates, so that no proxy is always asked first.
      const proxy = (xactIn(this.errand.id) + turn) % wirings.length;
      const allowed = isSafe(this.request.method) || wirings[proxy]!.takesUnsafe(this.request);
      if (typeof allowed === "boolean") this.offerTo(proxy, allowed);
      else void allowed.then((cleared) => this.offerTo(proxy, cleared));
    }
  }

  private offerTo(proxy: number, allowed: boolean): void {
    if (this.clientLeft) this.scored();
    else if (allowed) this.send(proxy);
    else this.withhold(proxy);
  }

  private withhold(proxy: number): void {
    this.court.counts.proxies[proxy]!.counts.withheld++;
    this.scored();
  }

  private send(proxy: number): void {
    const { errand, court } = this;
    errand.awaited.add(proxy);
    const call = court.clients[proxy]!.send(this.request, errand.id, () => {
      errand.awaited.delete(proxy);
      this.afterReference(() => this.scoreProxy(proxy, call));
    });
    this.calls.set(proxy, call);
    court.scorer.due(proxy + 1, this.sentAt - this.subject.due);
  }

  /** Judging waits for the next turn of the loop, so that it delays no reply that has already arrived. */
  private afterReference(action: () => void): void {
    this.fetch.when("ended", () => setImmediate(action));
  }

  private scoreReference(): void {
    const { scorer, versions, counts } = this.court;
    const { fetch, subject, sentAt, clientLeft } = this;
    const { head, bytes, headAt, endedAt, failure } = fetch;
    const seen = {
      target: 0,
      source: "origin",
      status: head!.status,
      bytes,
      sentAt,
      headAt,
      endedAt,
    } as const;
    if (failure === null || fetch.cut) scorer.count(0, "originBytes", bytes);
    if (head!.status === 304) scorer.count(0, "originNotModified");
    if (failure === null) {
      if (subject.plain) Object.assign(subject, versions.offer(fetch, this.date));
      scorer.score(subject, { ...seen, outcome: "reply" });
    } else {
      if (/\bE[MN]FILE\b/.test(failure)) scorer.unsent(0, "descriptors");
      else
        scorer.score(subject, {
          ...seen,
          outcome: "abort",
          note: clientLeft ? "client-left" : "origin-failed",
        });
      counts.untested[clientLeft ? "clientAborts" : "originFailures"]++;
    }
    this.scored();
  }

  private scoreProxy(proxy: number, call: Call): void {
    const { scorer, counts, wirings } = this.court;
    const { reply, sentAt, endedAt } = call;
    const service = this.errand.services[proxy];
    const finding = this.findingOn(proxy, call);
    const own = counts.proxies[proxy]!;
    const waited = finding.source === "cache" ? 0 : (service?.waitedMicros ?? 0);
    if (service) wirings[proxy]!.seenFor(this.request.host);
    if (finding.note === "bypassed") wirings[proxy]!.seenBypassing();
    if (finding.note && finding.note in COUNTED_AS)
      own.counts[COUNTED_AS[finding.note as keyof typeof COUNTED_AS]]++;
    // A proxy that failed without fetching anything has not saved those bytes.
    const fetched = this.fetch.failure === null || this.fetch.cut;
    if (fetched && (service || finding.outcome === "reply")) own.noCacheBytes += this.fetch.bytes;
    scorer.score(this.subject, {
      ...finding,
      target: proxy + 1,
      status: reply?.status ?? null,
      bytes: reply?.bytes ?? 0,
      sentAt,
      headAt: reply?.headAt ?? endedAt,
      endedAt,
      excusedMicros: Math.min(waited, endedAt - sentAt) + sentAt - this.sentAt,
      call,
    });
    this.calls.delete(proxy);
    this.scored();
  }

  private findingOn(
    proxy: number,
    call: Call,
  ): Pick<Score, "outcome" | "source" | "detail" | "violation" | "note"> {
    const { request, fetch: reference, date, errand } = this;
    const { versions, wirings, deliveries } = this.court;
    const { stripsStamps } = wirings[proxy]!;
    const { given = null, overrun = false } = errand.services[proxy] ?? {};
    const { id } = errand;
    const { reply, failure } = call;
    const known = {
      id,
      request,
      reference,
      given,
      versions,
      date,
      stripsStamps,
      deliveries: deliveries[proxy]!,
    };
    const source = reply ? sourceOf({ ...known, reply }) : "unknown";
    const excuse = (note: LiveNote): ReturnType<Trial["findingOn"]> => ({ outcome: "abort", source, note });
    if (this.clientLeft) return excuse("client-left");
    if (overrun) return excuse("overrun");
    const originFailed = given
      ? given.fetch.failure !== null && !given.fetch.unwanted
      : reference.failure !== null && reply !== null;
    const isCopy = source === "cache" || source === "revalidated";
    if (originFailed && (!isCopy || failure)) return excuse("origin-failed");
    if (failure) return { outcome: failure.code as Outcome, source, detail: failure.detail };

    const { problem, violation, note } = judge({ ...known, reply: reply! }, source);
    if (problem) return { outcome: problem.code, source, detail: problem.detail };
    // A cache need not repeat the stamp in a 304 of its own.
    const bypassed = source === "unknown" && reply!.status !== 304 && !stripsStamps;
    return { outcome: "reply", source, violation, note: bypassed ? "bypassed" : note };
  }

  private scored(): void {
    if (--this.unscored > 0) return;
    this.court.open.delete(this);
    this.court.collector.close(this.errand);
  }
}
