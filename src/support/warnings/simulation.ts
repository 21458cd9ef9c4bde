// Simulations, shrunk runs and fits
import { formatBytes, formatCount, formatDuration, plural } from "../format.js";

export const SIMULATION_WARNINGS = {
  "small-sample": (bytes: number, objects: number) =>
    `a cache below ${formatBytes(bytes)} holds fewer than ${objects} objects of this sample, so its figures are rough; raise --sample, or leave it out`,
  "steering-left-out": (phase: string) =>
    `phase ${phase} plays at its planned load: rptmstat needs real response times`,
  "incident-left-out": (phase: string, what: string) =>
    `phase ${phase} is simulated without ${what}; only a run or a drill shows the effect`,
  "header-left-out": (name: string) => `the robots' own ${name} header has no effect in a simulation`,
  /** A simulation goes on without a field that a run would refuse. */
  "field-left-out": (field: string, reason: string) => `${field} is left out: ${reason}`,
  "no-size": () =>
    "no size and no curve are given, because a shortened run asks for fewer objects than the whole one; simulate it at full length, or with --shrink",

  /** Given for a mean lifetime under 5 s. */
  "shrunk-lifetime": (content: string, seconds: number) =>
    `The shrunk hit ratio is rough: ${content} lives for only about ${formatDuration(seconds)}, and a cache may round that by a second. Use a lower --shrink.`,
  /**
   * Given if a content's mean size is over a fifth of the cache, or of the working set if the cache's size
   * is unknown.
   */
  "shrunk-cache": (content: string, size: number, room: number) =>
    `The shrunk hit ratio is rough: an object of ${content} has about ${formatBytes(size)}, which is large beside ${formatBytes(room)}. Use a lower --shrink.`,
  /** Given under 3,400 objects in the headline phase, or 2,000 of a catalog. */
  "shrunk-objects": (objects: number) =>
    `The shrunk hit ratio is rough: the headline phase has only about ${plural(Math.round(objects), "object")}, so chance may move it by two points or more. Use a lower --shrink, or a higher --peak.`,

  /** Given under 10,000 requests. */
  "short-log": (requests: number, least: number, better: number) =>
    `the log is too short for a reliable fit: it has ${plural(requests, "request")}, so much of what it shows is chance; ` +
    `use at least ${formatCount(least)}, and better ${formatCount(better)}`,
  /** Given if a policy's mean error is over 1 point, or 2.5 points for a log of under 200,000 requests. */
  "bad-fit": (policy: string, points: string, limit: number) =>
    `the workload fits the log badly: for ${policy}, its hit ratio is off by ${points} points on average, ` +
    `and a good fit stays within ${limit * 100}; to size a cache, use the log itself with polyrun simulate --trace`,
  "parts-fitted": (whole: number, fitted: number) =>
    `the log asks for parts of large objects, and the workload sends the same bytes as small objects, which take ${formatBytes(fitted)} in a cache and not ${formatBytes(whole)}; to size a cache, use the log itself with polyrun simulate --trace`,
  "nothing-cachable": () =>
    "the log has no cachable bytes, so the workload can have no byte hits and was not checked",
  "untimed-log": (rate: number) =>
    `the log has no times, so the workload sends a steady ${rate} requests a second; change that with --pace`,
};
