// Copies at URLs that do not name the run: those of a log under --keep-urls, and of a path without {id}.
import { hex8 } from "./hex.js";
import type { CopyTerms } from "./web-object.js";

/** Names the run in a request for such a URL. Replies vary by it, so no other client gets them from a cache. */
export const RUN_HEADER = "X-Polyrun-Run";
/** Varnish keeps an object with under 10 s to live outside its storage, where nothing would evict it. */
export const TAIL_SECONDS = 12;
export const NO_TERMS: CopyTerms = { until: null, varies: false };

/** A request that stays `apart` gets none of the copies that the run's other requests have left at its URL. */
export function runLine({ salt }: { salt: number }, { varies }: { varies: boolean }, apart = false): string {
  return varies ? `${RUN_HEADER}: ${hex8(salt)}${apart ? "-pass" : ""}\r\n` : "";
}

/** The end of X-Object. */
export function writeTerms({ until, varies }: CopyTerms): string {
  return (until === null ? "" : `;until=${until}`) + (varies ? ";vary" : "");
}

export function readTerms(hint: string): CopyTerms {
  const until = /;until=(\d{1,12})/.exec(hint)?.[1];
  return { until: until === undefined ? null : Number(until), varies: hint.endsWith(";vary") };
}
