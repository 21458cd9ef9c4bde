// What the lines of a log hold besides URLs and sizes, and how well a replay can follow that.
import { NO_SLOT } from "../../support/columns.js";
import { joinKeys, keyOfText, KeyTable } from "../../support/key-table.js";
import { warning, type MaybeWarning } from "../../support/warnings/warning.js";
import type { LoggedUrl } from "../requests/logged.js";
import { wasPassedAt } from "./line-action.js";
import type { LogLine } from "./log-line.js";
import { ignoredIn, pathKeyOf, sentHeaders } from "./replayed-request.js";
import type { RequestLog } from "./request-log.js";
import { nameOfParam } from "./resources.js";

const MOST_COUNTED = 1000;
/** Of each kind, the most frequent names become traits. A run has room for 30. */
const MOST_NAMED = { cookie: 12, param: 10, header: 5 };
/** Caches round a lifetime by up to a second, which is a tenth of this. */
const SHORTEST_TRUE_SECONDS = 10;
const NOTABLE_SHARE = 0.01;

type NamedKind = keyof typeof MOST_NAMED;

/** Something in the logged requests that a cache's rules may single out. */
export interface LoggedTrait {
  kind: NamedKind | "set-cookie";
  name: string;
}

export class LineSurvey {
  /** The `pathKeyOf` of the paths that come with several queries. */
  readonly sharedPaths = new KeyTable();
  /** The resources that another host has too, at the same path and with the same size. */
  mirrored = 0;
  private readonly names = { cookie: new Map(), param: new Map(), header: new Map() } as Record<
    NamedKind,
    Map<string, number>
  >;
  private readonly queries = new KeyTable(0.75);
  private readonly paths = new KeyTable(0.75);
  private readonly files = new KeyTable(0.75);
  private readonly hosts = new KeyTable();
  /** Each range of a resource that was asked for, and its whole. */
  private readonly parts = new KeyTable(0.75);
  private laterParts = 0;
  private passes = 0;
  private resources = 0;
  private setsCookies = false;
  private expiring = 0;
  private rounded = 0;
  private shortest = Infinity;

  /** `pace` is as in `ReplayOptions`. */
  constructor(
    private readonly log: RequestLog,
    private readonly pace: number | null,
  ) {}

  get traits(): LoggedTrait[] {
    const named = Object.entries(MOST_NAMED).flatMap(([kind, most]) =>
      [...this.names[kind as NamedKind]]
        .sort((a, b) => b[1] - a[1])
        .slice(0, most)
        .map(([name]) => ({ kind: kind as NamedKind, name })),
    );
    return this.setsCookies ? [{ kind: "set-cookie", name: "" }, ...named] : named;
  }

  add(line: LogLine, url: LoggedUrl | null): void {
    if (url && line.resource >= this.resources) this.addResource(line, url);
    this.setsCookies ||= line.setsCookie;
    for (const name of line.cookieNames) this.count("cookie", name);
    // Codings have a cause of their own.
    for (const [name] of sentHeaders(line))
      if (!/^(cookie|accept-encoding)$/i.test(name)) this.count("header", name);
    const ignored = url?.path.includes("?") ? ignoredIn(url.path, this.log.resources!.rule) : "";
    if (ignored !== "") for (const param of ignored.split("&")) this.count("param", nameOfParam(param));
    if (line.isPassedUnexplained && wasPassedAt(line.batch.lines, line.at) && !line.stated.forbidsStoring)
      this.passes++;
    if (!line.cachable) return;
    const { headers } = this.log;
    if (!headers.fetchesWhole && headers.hasRanges(line.resource) && line.batch.isGetAt(line.at))
      this.addPart(line);
    const { span } = this.log.description;
    const { lifetime } = line;
    if (lifetime === 0 || lifetime >= (span ? span.latest - span.earliest : Infinity)) return;
    this.expiring++;
    if (lifetime / this.pace! >= SHORTEST_TRUE_SECONDS) return;
    this.rounded++;
    this.shortest = Math.min(this.shortest, lifetime);
  }

  warnings(): MaybeWarning[] {
    const { passes, laterParts } = this;
    const notable = this.log.description.requests * NOTABLE_SHARE;
    return [
      passes > notable && warning("passes-played", passes),
      laterParts > 0 && warning("ranges-offered", laterParts),
      ...this.lifetimeWarnings(notable),
    ];
  }

  private lifetimeWarnings(notable: number): MaybeWarning[] {
    const { pace, expiring, rounded, shortest } = this;
    if (pace === 1 || expiring <= notable) return [];
    if (pace === null) return [warning("lifetimes-untimed")];
    const truePace = Math.max(1, Math.floor(shortest / SHORTEST_TRUE_SECONDS));
    return [
      warning("lifetimes-scaled", pace),
      pace > 1 && rounded > notable && warning("lifetimes-rounded", rounded, SHORTEST_TRUE_SECONDS, truePace),
    ];
  }

  private addPart({ resource, range, batch, at }: LogLine): void {
    const { parts } = this;
    const [whole, own] = [joinKeys(resource, 0), joinKeys(resource, range ? keyOfText(range) : 0)];
    if (parts.get(whole) !== NO_SLOT || parts.get(own) !== NO_SLOT) return;
    parts.numberOf(own);
    if (batch.repeatAt(at)) this.laterParts++;
  }

  private addResource(line: LogLine, url: LoggedUrl): void {
    this.resources = line.resource + 1;
    const { queries, paths, files, hosts } = this;
    const [path, query] = [pathKeyOf(url), keyOfText(line.resourcePath)];
    if (queries.get(joinKeys(path, query)) !== NO_SLOT) return;
    queries.numberOf(joinKeys(path, query));
    if (paths.get(path) === NO_SLOT) paths.numberOf(path);
    else this.sharedPaths.numberOf(path);
    if (url.host === "" || !line.cachable || line.status !== 200) return;
    const [host, file] = [hosts.numberOf(keyOfText(url.host)), joinKeys(query, line.size)];
    if (files.get(file) === NO_SLOT) files.add(file, host);
    else if (files.get(file) !== host) this.mirrored++;
  }

  private count(kind: NamedKind, name: string): void {
    const counts = this.names[kind];
    if (counts.has(name) || counts.size < MOST_COUNTED) counts.set(name, (counts.get(name) ?? 0) + 1);
  }
}
