import { createServer } from "node:http";
import { Registry, type Metric as Family } from "prom-client";
import { ALL_BREAKDOWNS, BREAKDOWNS, distinctGroups } from "../../results/breakdown.js";
import type { Counts } from "../../results/codes.js";
import type { Measured } from "../../results/figure-table.js";
import type { Histogram } from "../../results/histogram.js";
import type { JournalRecord, Progress, RunObserver } from "../../results/journal.js";
import {
  ALL_FIGURES,
  figuresOf,
  isOfGroups,
  metricsOf,
  valueAt,
  type Metric,
} from "../../results/metrics.js";
import type { RunLog } from "../../results/run-log.js";
import type { Stats } from "../../results/stats.js";
import { finderOf } from "../../support/lists.js";
import type { Address } from "../../support/address.js";
import { listen } from "../../support/listen.js";

interface Sample {
  labels?: Record<string, string>;
  value: number;
  /** In place of its family's name. */
  metricName?: string;
}

/** 100 µs to 50 s, in steps of 1, 2.5 and 5. */
const BOUNDS_MICROS = [2, 3, 4, 5, 6, 7].flatMap((power) => [1, 2.5, 5].map((step) => step * 10 ** power));

/** What each figure is in Prometheus, whose times are in seconds. */
export const EXPORTED = ALL_FIGURES.map(([figure, entry]) => {
  const metrics = metricsOf([figure, entry]);
  const { exported, unit, timing, isSum, help } = metrics[0]!;
  const words = figure.replace(/Ms$/, "").replace(/\.|(?=[A-Z])/g, "_");
  const name = `polyrun_${exported ?? words.toLowerCase()}${isSum ? "_total" : unit === "time" ? "_seconds" : ""}`;
  return { figure, name, help, metrics, timing, type: timing ? "histogram" : isSum ? "counter" : "gauge" };
});

/** Serves a run's figures to Prometheus. Counts come from the RunLog, so they move once an interval. */
export class MetricsServer implements RunObserver {
  private readonly server = createServer((request, response) => {
    if (!/^\/(metrics)?(\?|$)/.test(request.url ?? ""))
      return void response.writeHead(404).end("Try /metrics\n");
    const registry = this.collect();
    void registry.metrics().then((text) => {
      response.writeHead(200, { "Content-Type": registry.contentType }).end(text);
    });
  });
  private phases: Sample[] = [];
  private openConnections: Sample[] = [];
  private openRequests = 0;

  constructor(private readonly log: RunLog) {}

  listen(address: Address): Promise<Address> {
    return listen(this.server.unref(), address, "the metrics server", "--metrics");
  }

  close(): void {
    this.server.close();
    this.server.closeAllConnections();
  }

  record(record: JournalRecord): void {
    if (record.type === "phase") {
      this.phases = this.log.plan.phases.map(({ name }, at) => ({
        labels: { phase: name },
        value: Number(at === record.phase),
      }));
    } else if (record.type === "interval") {
      this.openConnections = (this.log.run?.targets ?? []).map(({ name }, at) => ({
        labels: { target: name },
        value: record.openConnections[at] ?? 0,
      }));
    }
  }

  progress({ openRequests }: Progress): void {
    this.openRequests = openRequests;
  }

  /** prom-client only writes the text: its own metrics take values one at a time, and ours come counted. */
  private collect(): Registry {
    const registry = new Registry();
    const add = (name: string, type: string, help: string, values: Sample[]): void =>
      registry.registerMetric({ name, get: () => ({ name, help, type, values }) } as unknown as Family);
    add("polyrun_phase", "gauge", "1 for the phase that is running.", this.phases);
    add("polyrun_open_connections", "gauge", "Open connections.", this.openConnections);
    add("polyrun_open_requests", "gauge", "Requests that await a reply.", [{ value: this.openRequests }]);
    const phases = this.allPhases();
    for (const { name, type, help, metrics, timing } of EXPORTED) {
      const values = phases.flatMap(({ labels, stats, figures }) => {
        const own = timing
          ? bucketsOf(name, stats.timings[timing])
          : metrics.flatMap((one) => samplesOf(one, figures));
        return labelled(own, labels);
      });
      if (values.length > 0) add(name, type, help, values);
      // A group's histograms come too seldom for a rate.
      if (timing || !isOfGroups(metrics[0]!)) continue;
      for (const breakdown of ALL_BREAKDOWNS) {
        const { noun } = BREAKDOWNS[breakdown];
        const ofGroups = phases.flatMap(({ labels, figures }) =>
          distinctGroups(figures, breakdown).flatMap((group) =>
            labelled(samplesOf(metrics[0]!, group.figures as Measured), { ...labels, [noun]: group.name }),
          ),
        );
        // Under the phase's own name, a sum would count each request twice.
        if (ofGroups.length > 0) add(name.replace("_", `_${noun}_`), type, help, ofGroups);
      }
    }
    return registry;
  }

  /** Also those that have not begun, so that their counters start at 0. */
  private allPhases(): { labels: Sample["labels"]; stats: Stats; figures: Measured }[] {
    const { log } = this;
    return (log.run?.targets ?? []).flatMap(({ name: target }, targetAt) => {
      const begun = finderOf(log.phaseResults(targetAt));
      return log.plan.phases.map(({ name: phase }, at) => {
        const stats = log.stats(at, targetAt);
        const figures = begun(phase) ?? figuresOf(stats, 0, log.countsOrigin(targetAt));
        return { labels: { target, phase }, stats, figures };
      });
    });
  }
}

function labelled(samples: Sample[], labels: Sample["labels"]): Sample[] {
  return samples.map((sample) => ({ ...sample, labels: { ...labels, ...sample.labels } }));
}

function samplesOf({ of, codes, path, unit, statistic }: Metric, figures: Measured): Sample[] {
  if (codes) {
    const counts = valueAt<Counts<string>>(figures, path)!;
    return Object.keys(codes).map((code) => ({ labels: { code }, value: counts[code] ?? 0 }));
  }
  const value = of(figures);
  // What is not known has no series: a count of 0 at the origin would read as a perfect offload.
  if (value === null) return [];
  return [{ labels: statistic ? { statistic } : {}, value: unit === "time" ? value / 1000 : value }];
}

function bucketsOf(name: string, histogram: Histogram): Sample[] {
  const entries = [...histogram.entries()];
  return [
    ...[...BOUNDS_MICROS, Infinity].map((bound) => ({
      metricName: `${name}_bucket`,
      labels: { le: bound === Infinity ? "+Inf" : String(bound / 1e6) },
      value: entries.reduce((sum, { micros, count }) => (micros <= bound ? sum + count : sum), 0),
    })),
    { metricName: `${name}_sum`, value: histogram.sum / 1e6 },
    { metricName: `${name}_count`, value: histogram.count },
  ];
}
