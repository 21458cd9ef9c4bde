import { CacheControl } from "../../http/cache-control.js";
import type { Visit } from "../../model/requests/workload-request.js";
import { valueIn } from "../../model/sitemap/variants.js";

/** The hosts of a log are not known before it is played, and may be any number. */
const MOST_HOSTS = 4096;

/** The header lines that all the requests of one visit have. A custom header replaces a generated one of its name. */
export class PreparedLines {
  readonly custom: string;
  readonly codingLine: string;
  /** Without the cookies that replies have set. */
  readonly cookieLine: string;
  /** That of the custom headers. */
  readonly acceptEncoding: string | undefined;
  readonly maxStale: number;
  readonly hasId: boolean;
  private readonly replaced: string[];
  private readonly openings: Map<string, string>;

  /** `codings` are those that the robots accept. `plain` are the lines of a visit that adds nothing. */
  constructor(
    visit: Visit,
    private readonly standingLines: string,
    codings: string | undefined,
    plain?: PreparedLines,
  ) {
    this.replaced = visit.headers.map(({ name }) => name.toLowerCase());
    this.custom = visit.headers.map(({ name, value }) => `${name}: ${value}\r\n`).join("");
    this.codingLine = codings === undefined ? "" : this.unreplaced(`Accept-Encoding: ${codings}\r\n`);
    this.cookieLine = cookieLine(visit);
    this.acceptEncoding = visit.header("accept-encoding");
    this.maxStale = CacheControl.of(visit.header("cache-control") ?? "").maxStale;
    this.hasId = !this.replaced.includes("x-xact");
    const opening = this.openingFor("");
    this.openings =
      plain && this.unreplaced(opening) === opening ? plain.openings : new Map<string, string>();
  }

  /** The first lines, up to the value of X-Xact. */
  upToId(host: string): string {
    let opening = this.openings.get(host);
    if (opening !== undefined) return opening;
    opening = this.unreplaced(this.openingFor(host));
    if (this.openings.size < MOST_HOSTS) this.openings.set(host, opening);
    return opening;
  }

  /** The value that a header has among all the `lines` of a request. A custom one can be in no other line. */
  valueIn(lines: string, lowerCase: string): string | undefined {
    return valueIn(this.replaced.includes(lowerCase) ? this.custom : lines, lowerCase);
  }

  unreplaced(lines: string): string {
    if (this.replaced.length === 0) return lines;
    const kept: string[] = [];
    for (let from = 0, to; from < lines.length; from = to) {
      to = lines.indexOf("\n", from) + 1 || lines.length;
      const name = lines.slice(from, lines.indexOf(":", from)).toLowerCase();
      if (!this.replaced.includes(name)) kept.push(lines.slice(from, to));
    }
    return kept.join("");
  }

  /** Unlike a template, `join` gives a string in one piece, which is quicker to copy into each request. */
  private openingFor(host: string): string {
    return ["Host: ", host, "\r\n", this.standingLines, "X-Xact: "].join("");
  }
}

/** A whole line, or nothing. */
export function cookieLine(visit: Visit, kept?: Iterable<string>): string {
  const cookies = visit.cookieHeader(kept);
  return cookies === "" ? "" : ["Cookie: ", cookies, "\r\n"].join("");
}
