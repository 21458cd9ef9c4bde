import { RecentMap } from "../support/recent-map.js";

const parsed = new RecentMap<CacheControl>(256);
/** A directive's name, then a token or a quoted string, which may hold commas. */
const DIRECTIVE = /([^\s,=]+)(?:=(?:"((?:\\.|[^"\\])*)"|([^\s,]*)))?/g;

/** The directives of a Cache-Control header, of a request or of a reply (RFC 9111, 5.2). */
export class CacheControl {
  private readonly directives = new Map<string, string | null>();

  /** Of a directive that stands twice, the first counts. */
  constructor(value = "") {
    for (const [, name, quoted, token] of value.matchAll(DIRECTIVE)) {
      const key = name!.toLowerCase();
      if (!this.directives.has(key)) this.directives.set(key, quoted ?? token ?? null);
    }
  }

  /** For the hot path, where the same few values come again and again. */
  static of(value: string): CacheControl {
    return parsed.get(value) ?? parsed.set(value, new CacheControl(value));
  }

  has(name: string): boolean {
    return this.directives.has(name);
  }

  /** Null if the directive is absent. A malformed number is 0, which makes a reply stale. */
  seconds(name: string): number | null {
    const value = this.directives.get(name);
    if (value === undefined) return null;
    return /^\d+$/.test(value ?? "") ? Number(value) : 0;
  }

  /** Whether a shared cache must not store the reply. */
  get forbidsStoring(): boolean {
    return this.has("no-store") || this.coversReply("private");
  }

  /** Whether a shared cache may store the reply although its request had Authorization (3.5). */
  get sharesAuthorized(): boolean {
    return this.has("public") || this.has("s-maxage") || this.has("must-revalidate");
  }

  /** Whether a cache must ask the origin before each use of its copy. */
  get forbidsReuse(): boolean {
    return this.coversReply("no-cache");
  }

  /** Whether a shared cache must never serve the reply stale. `s-maxage` implies this (5.2.2.10). */
  get forbidsStale(): boolean {
    return (
      this.forbidsReuse || this.has("must-revalidate") || this.has("proxy-revalidate") || this.has("s-maxage")
    );
  }

  /** The lifetime that it gives a shared cache, in seconds. */
  get sharedLifetime(): number | null {
    return this.seconds("s-maxage") ?? this.seconds("max-age");
  }

  /** For how many seconds past its lifetime the reply may be served under one of RFC 5861's directives. */
  staleWindow(directive: "stale-while-revalidate" | "stale-if-error"): number {
    return this.forbidsStale ? 0 : (this.seconds(directive) ?? 0);
  }

  /** Of a request: how many seconds past its lifetime a reply may be. */
  get maxStale(): number {
    return this.directives.get("max-stale") === null ? Infinity : (this.seconds("max-stale") ?? 0);
  }

  /** With a list of header names, `private` and `no-cache` apply to those headers alone. */
  private coversReply(name: string): boolean {
    return this.has(name) && !this.directives.get(name);
  }
}
