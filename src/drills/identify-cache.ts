import type { Head } from "../http/head.js";
import { headerName } from "../http/header-names.js";
import type { KnownCache } from "../plan/drill.js";

const SIGNATURES: [KnownCache, RegExp][] = [
  ["squid", /\bsquid\b/i],
  ["varnish", /\(varnish\//i],
  ["trafficserver", /\bATS\/|ApacheTrafficServer/],
  ["nginx", /\b(nginx|openresty)\b/i],
  ["apache", /\bApache\b/],
];

/** Null unless exactly one kind of cache has signed the reply. polyrun's origin sends neither header, and HAProxy adds none. */
export function identifyCache(head: Head): KnownCache | null {
  const signatures = ["Via", "Server"].flatMap((name) => head.all(headerName(name))).join("\n");
  const found = SIGNATURES.filter(([, pattern]) => pattern.test(signatures));
  return found.length === 1 ? found[0]![0] : null;
}
