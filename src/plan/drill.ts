/** The files in workloads/drills, in the order in which they run. Those that disturb the cache most come last. */
export const BUNDLED_DRILLS = [
  "stampede",
  "expiry",
  "uncachable",
  "slow-client",
  "privacy",
  "purge",
  "cut-body",
  "outage",
  "scan",
  "restart",
];

/** The caches for which a drill can name the setting that changes its outcome. */
export const KNOWN_CACHES = {
  squid: "Squid",
  varnish: "Varnish",
  nginx: "nginx",
  trafficserver: "Traffic Server",
  apache: "Apache httpd",
  haproxy: "HAProxy",
} as const;

export type KnownCache = "squid" | "varnish" | "nginx" | "trafficserver" | "apache" | "haproxy";

/** One thing that must hold in a drill. */
export interface Criterion {
  /** Written as a threshold. */
  condition: string;
  /** The outcome if it does not hold. */
  otherwise: "degraded" | "broken" | "skipped";
  /** What happened then. A metric in braces stands for its value. */
  reason: string;
  advice: { cache: KnownCache; setting: string }[];
}

/** How `polyrun drill` judges a run. */
export interface DrillPlan {
  /** What happened if every criterion holds. A metric in braces stands for its value. */
  summary: string;
  /** The metrics that the scorecard gives, each under a name. A dot in a name makes a nested object. */
  figures: { name: string; metric: string }[];
  criteria: Criterion[];
}

/** Replaces each `{metric}` in a sentence. */
export function fillMetrics(sentence: string, valueOf: (metric: string) => string): string {
  return sentence.replace(/\{([^{}\s]+)\}/g, (_, metric: string) => valueOf(metric));
}
