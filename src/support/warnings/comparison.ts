// Comparisons and live traffic
import { plural } from "../format.js";

export const COMPARISON_WARNINGS = {
  /** One of the compared proxies did not answer before the load. It says why, and what to do. */
  "proxy-down": (name: string, problem: string, help: string | undefined) => `${name}: ${problem}; ${help}.`,
  "paced-by-origin": () =>
    "Best-effort robots wait only for the origin's direct reply. So the origin's speed sets the rate, and not the speed of each proxy.",
  "origin-shared": (requests: number, leftOut: boolean) =>
    `${plural(requests, "request")} reached the origin without polyrun's User-Agent, so they cannot be ` +
    `told apart by proxy. ${leftOut ? "Offload is left out where they matter" : "They are too few to matter"}. ` +
    "Run each proxy alone to count them.",
  "requests-unfinished": (requests: number) =>
    `${plural(requests, "request")} to it still had no reply when the comparison stopped. They are not counted.`,
  /** A proxy does not fetch through its own port of the Collector. */
  "wrong-route": (name: string, finding: string, collector: string, forward: boolean, writes: boolean) =>
    `${name} ${finding}${writes ? ", so polyrun sends it only GET, HEAD and OPTIONS" : ""}. ` +
    `Make ${collector} its only ${forward ? "parent (in Squid: cache_peer and never_direct)" : "backend"}.`,
  "collector-bypassed": (replies: number) =>
    `${plural(replies, "reply", "replies")} did not come through the Collector, and none of those counts as ` +
    "a hit. Make the Collector its only way to the origin, and start it with an empty cache.",
  "writes-withheld": (requests: number) =>
    `It was not sent ${plural(requests, "unsafe request")}, such as a POST, because it might have repeated the request at the origin.`,
  "hold-overrun": (requests: number) =>
    `It fell so far behind on ${plural(requests, "request")} that the Collector no longer held the reply. ` +
    "Raise --hold to measure those.",
  "client-refused": (ip: string, listener: string) =>
    `${ip} tried to use ${listener}, but was refused because --allow does not list it.`,
  "listener-error": (listener: string, error: string) => `A connection to ${listener} failed: ${error}.`,
};
