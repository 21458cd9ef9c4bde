// What the logged headers of a reply say. They are those that the client got, after the cache's config acted.
import { CacheControl } from "../../http/cache-control.js";
import { readExpires } from "../../http/freshness.js";
import { varyNames } from "../../http/vary.js";
import { joinKeys, keyOfText } from "../../support/key-table.js";
import { LoggedHeaders } from "../../traces/headers/logged-headers.js";
import type { TraceBatch } from "../../traces/trace-batch.js";

export class StatedReply {
  readonly control: CacheControl;
  /** What Cache-Control gives a shared cache, in seconds; NaN if it gives none. */
  readonly lifetime: number;
  readonly staleWindow: number;
  /** A date, and the seconds that the cache logged. A hit repeats the first and counts down the second. NaN if absent. */
  readonly expires: number;
  readonly ttl: number;
  /** In lower case. Accept-Encoding is left out, as a cache can make one coding from another. */
  readonly vary: string[];
  readonly setsCookie: boolean;
  readonly forbidsStoring: boolean;
  /** Whether it says in so many words that a shared cache may keep the reply. */
  readonly allowsStoring: boolean;

  constructor(headers: LoggedHeaders) {
    const control = (this.control = CacheControl.of(headers.get("cache-control") ?? ""));
    const expires = headers.get("expires");
    this.lifetime = control.forbidsReuse ? 0 : (control.sharedLifetime ?? NaN);
    this.staleWindow = control.staleWindow("stale-while-revalidate");
    this.expires = expires ? readExpires(expires) : NaN;
    this.ttl = parseFloat(headers.get("ttl") ?? "");
    this.vary = varyNames(["Vary", headers.get("vary") ?? ""]).filter((name) => name !== "accept-encoding");
    this.setsCookie = Boolean(headers.get("set-cookie"));
    this.forbidsStoring = control.forbidsStoring || this.vary.includes("*");
    this.allowsStoring =
      !this.forbidsStoring && (this.lifetime > 0 || (control.has("public") && this.lifetime !== 0));
  }
}

export function statedReplyAt(lines: TraceBatch, at: number): StatedReply {
  return (lines.meanings ?? statedReplies(lines))[at] as StatedReply;
}

/** A pass asks many times for each line, so they are all looked up at once. */
function statedReplies(lines: TraceBatch): StatedReply[] {
  const all = new Array<StatedReply>(lines.length);
  for (let at = 0; at < all.length; at++) {
    const headers = lines.replyHeadersAt(at);
    all[at] = (headers.meaning ??= new StatedReply(headers)) as StatedReply;
  }
  return (lines.meanings = all);
}

/** Equal for requests that agree in the headers `names`. It is 0 if the log records none of them. */
export function variantAt(lines: TraceBatch, at: number, names: readonly string[]): number {
  if (names.length === 0) return 0;
  const headers = lines.requestHeadersAt(at);
  const last = headers.meaning as { names: readonly string[]; variant: number } | null;
  return last && (last.names === names || areEqual(last.names, names))
    ? last.variant
    : findVariant(headers, names);
}

function areEqual(names: readonly string[], others: readonly string[]): boolean {
  return names.length === others.length && names.every((name, at) => name === others[at]);
}

function findVariant(headers: LoggedHeaders, names: readonly string[]): number {
  let variant = 0;
  for (const name of names) {
    const value = headers.get(name);
    if (value !== undefined)
      variant = joinKeys(variant, keyOfText(`${name}${value === null ? "" : `:${value}`}`));
  }
  // That one stands for replies too.
  if (headers !== LoggedHeaders.NONE) headers.meaning = { names, variant };
  return variant;
}
