import { extensionOf } from "../../http/media-types.js";
import type { Plan } from "../../plan/plan.js";
import { isSecretName } from "../../support/masking.js";
import { hashText } from "../../support/random.js";
import { Wildcards } from "../../support/wildcards.js";
import { nameOfParam, paramsOf } from "../logs/resources.js";
import { readTerms, runLine, writeTerms } from "../objects/copy-terms.js";
import { hex8 } from "../objects/hex.js";
import { variedBy } from "../objects/logged-reply.js";
import type { ResourceLabel } from "../objects/resource-label.js";
import type { Resource, UrlSpace, UrlSpaces } from "../objects/url-space.js";
import { HOST_PREFIX } from "../objects/virtual-hosts.js";
import type { CopyTerms, LineFacts, Variant, WebObject } from "../objects/web-object.js";
import type { LoggedUrl } from "../requests/logged.js";
import type { WorkloadRequest } from "../requests/workload-request.js";
import { computedReply, type ReceivedRequest, type Sitemap, type SpelledRequest } from "./sitemap.js";

/** nginx takes 4 KB for all the headers of a reply. */
export const LONGEST_LABELLED = { target: 1024, value: 200 };

const HINT =
  /^log=([\da-f]{16}),(\d{1,7}),(\d{1,16}),(\d{1,15}),([cp]),(\d{1,3}),([\da-f]{32}),([\w%&=+*.-]*)(;.*)?$/;

/** What advertising networks and mailers add to links, for scripts in the browser to read. */
const CAMPAIGN =
  /^(utm_\w+|mtm_\w+|mc_[ce]id|(g|d|fb|ms|tw|tt|y)cli?k?id|[gw]braid|gad_source|gclsrc|srsltid|igshid|_ga|_gl)=/;

export const isCampaign = (param: string): boolean => CAMPAIGN.test(param);

/** What the probes have shown of one target. */
export interface LoggedSending {
  /** The hosts that are sent, since they lead to the origin. */
  sent: string[];
  /** Those whose paths are sent as logged. The others get a prefix, which keeps their objects apart. */
  unprefixed: string[];
  /** The `kindOfUrl` of the URLs whose reply, if it was logged with no lifetime, gets none, so that the config decides. */
  undatedKinds: string[] | "all";
  /** The `hostAndArea` of the URLs whose Host reaches the origin, though the key has no host at all. */
  hostless: string[];
  /** Whether the run's header may be added to a logged Vary. A rule that compares the whole value would miss it. */
  extendsVary: boolean;
  /** Whether replies vary by the run's header though their copies need no guard, so that a line can stay apart. */
  alwaysVaries: boolean;
  /** The request headers that the cache rewrites on the way to the origin. */
  rewrites: string[];
  /** The `areaOf` of the URLs that do not lead to the origin. */
  ownAreas: string[];
}

export const AS_LOGGED: LoggedSending = {
  sent: [],
  unprefixed: [],
  undatedKinds: [],
  hostless: [],
  extendsVary: true,
  alwaysVaries: false,
  rewrites: [],
  ownAreas: [],
};

/**
 * The sitemap of a log. A logged URL says nothing of its reply, so X-Object carries that to the origin and back. The
 * origin adds what it was really asked for. The URL is there only as hashes, since the hint is saved.
 */
export class LoggedLines implements Sitemap {
  readonly respond = computedReply;
  private readonly ignored: Wildcards;
  private readonly place: ReturnType<typeof placing>;

  constructor(
    private readonly spaces: UrlSpaces,
    readonly sending: LoggedSending,
  ) {
    this.ignored = ignoredParamsOf(spaces.plan);
    this.place = placing(sending);
  }

  requestFor(space: UrlSpace, request: WorkloadRequest, ofRun: CopyTerms): SpelledRequest {
    const { object, logged } = request;
    const { url, line } = logged!;
    if (!url) {
      const target = space.pathAskedBy(request);
      const own = this.asLine(space, object, {
        hostKey: 0,
        pathKey: object.key,
        queryKey: 0,
        bodyKey: object.key,
      });
      return { host: null, target, lines: hintLine(space, own), object: own };
    }
    const { host, path: target } = this.place(url);
    const params = this.paramsIn(target);
    const [hostKey, pathKey] = [hashText(host ?? ""), hashText(normalPath(target))];
    const varies =
      (ofRun.varies || this.sending.alwaysVaries) && (this.sending.extendsVary || !hasVary(object));
    const undated =
      line!.undatedReply !== undefined && this.leavesLifetime(url) ? line!.undatedReply : undefined;
    const terms = { until: undated === undefined ? ofRun.until : null, varies };
    const cachable = object.cachable || undated !== undefined;
    const spelled = this.asLine(
      space,
      { ...object, cachable },
      {
        reply: undated ?? line!.reply,
        hostKey,
        pathKey,
        queryKey: queryKeyOf(params),
        // A cache may join slices that it fetched for several campaigns.
        bodyKey: hashText(params.filter((param) => !isCampaign(param)).join("&"), hostKey ^ pathKey),
      },
    ).askedWith(null, terms);
    return {
      host,
      target,
      lines: hintLine(space, spelled) + runLine(space, terms, line!.staysApart),
      object: spelled,
    };
  }

  resolve({ hint }: Pick<ReceivedRequest, "hint">): Resource | null {
    const match = hint === undefined ? null : HINT.exec(hint);
    if (!match) return null;
    const [, run, site, number, size, cachable, pattern, keys, reply, terms] = match;
    if (Number(site) >= this.spaces.plan.sites.length) return null;
    const space = this.spaces.of(run!);
    const key = (at: number): number => parseInt(keys!.slice(8 * at, 8 * at + 8), 16) | 0;
    const object = space.objectModel.loggedObject(
      Number(site),
      Number(number),
      Number(size),
      cachable === "c",
      {
        reply: reply!,
        pattern: Number(pattern),
        hostKey: key(0),
        pathKey: key(1),
        queryKey: key(2),
        bodyKey: key(3),
      },
    );
    object.terms = terms === undefined ? null : readTerms(terms);
    return { space, object };
  }

  /** Those that the origin reads, in one spelling and order. */
  paramsIn(target: string): string[] {
    const read = paramsOf(target).filter((param) => param !== "" && !this.ignored.fit(nameOfParam(param)));
    return read.map((param) => decoded(param.replaceAll("+", " "))).sort();
  }

  private leavesLifetime(url: LoggedUrl): boolean {
    const { undatedKinds } = this.sending;
    return undatedKinds === "all" || undatedKinds.includes(kindOfUrl(url));
  }

  private asLine(
    { objectModel }: UrlSpace,
    object: Pick<WebObject, "site" | "number" | "size" | "cachable" | "line">,
    facts: Partial<LineFacts>,
  ): WebObject {
    const { site, number, size, cachable, line } = object;
    return objectModel.loggedObject(site, number, size, cachable, { ...line!, ...facts });
  }
}

function ignoredParamsOf({ robots }: Pick<Plan, "robots">): Wildcards {
  return new Wildcards(robots.flatMap(({ trace }) => trace?.ignoreParam ?? []));
}

export const queryKeyOf = (params: string[]): number => hashText(params.join("&"));

const hasVary = ({ content }: WebObject): boolean => content.plan.headers.some(({ name }) => name === "Vary");

export function hintOf({ run }: UrlSpace, { site, number, size, cachable, line, terms }: WebObject): string {
  const { pattern, hostKey = 0, pathKey = 0, queryKey = 0, bodyKey = 0, reply } = line!;
  const keys = hex8(hostKey) + hex8(pathKey) + hex8(queryKey) + hex8(bodyKey);
  const end = terms ? writeTerms(terms) || ";" : "";
  return `log=${run},${site},${number},${size},${cachable ? "c" : "p"},${pattern},${keys},${reply}${end}`;
}

const hintLine = (space: UrlSpace, object: WebObject): string => `X-Object: ${hintOf(space, object)}\r\n`;

/** What the origin was asked for. A cache may have changed the request on its way. */
export function receivedLabel(request: ReceivedRequest, { space, object }: Resource): ResourceLabel {
  return {
    run: space.run,
    host: request.header("host")?.slice(0, LONGEST_LABELLED.value) ?? "",
    path: request.target.slice(0, LONGEST_LABELLED.target),
    variant: object.variant ?? {},
  };
}

/** Null if the reply is the same for all. */
export function loggedVariant({ content }: WebObject, header: ReceivedRequest["header"]): Variant | null {
  const names = variedBy(content);
  const values = names.map((name): [string, string] => {
    const value = shownValue(name, header(name));
    return [name, value.length > LONGEST_LABELLED.value ? `#${hex8(hashText(value))}` : value];
  });
  return names.length === 0 ? null : Object.fromEntries(values.filter(([, value]) => value !== ""));
}

/** Each cookie or credential becomes a hash, so that a part of them can still be told. */
export function shownValue(name: string, value = ""): string {
  const items = value.trim().split(/\s*[,;]\s*/);
  return value !== "" && isSecretName(name) ? items.map((item) => hex8(hashText(item))).join() : items.join();
}

/** Gives the Host and the path with which a logged URL is sent. */
export function placing(
  hosts: Pick<LoggedSending, "sent" | "unprefixed">,
): (url: Pick<LoggedUrl, "host" | "path">) => { host: string | null; path: string } {
  const [sent, unprefixed] = [new Set(hosts.sent), new Set(hosts.unprefixed)];
  const escaped = (host: string): string =>
    host.replace(/[^\w.-]/g, (odd) => `~${odd.charCodeAt(0).toString(16)}`);
  return ({ host, path }) => ({
    host: sent.has(host) ? host : null,
    path: unprefixed.has(host) ? path : HOST_PREFIX + escaped(host) + path,
  });
}

/** The first folder, or the extension of a file at the top. A proxy's rules mostly go by those. */
export function areaOf(target: string): string {
  const path = target.split("?", 1)[0]!;
  return path.slice(0, path.indexOf("/", 1) + 1) || (/\.\w+$/.exec(path)?.[0] ?? "");
}

/** nginx's $host has no port. */
export function isSameHost(one: string, other: string): boolean {
  return one.replace(/:\d+$/, "").toLowerCase() === other.replace(/:\d+$/, "").toLowerCase();
}

export const hostAndArea = (host: string | null, target: string): string => `${host} ${areaOf(target)}`;

/** Equal for URLs that differ only in numbers, in the file's name or in the values of a query. */
export function kindOfUrl({ host, path }: Pick<LoggedUrl, "host" | "path">): string {
  const bare = path.split("?", 1)[0]!;
  // Below the top, a last part that ends in a slash is a page's name.
  const folder = bare.slice(0, Math.max(bare.indexOf("/", 1), bare.lastIndexOf("/", bare.length - 2)) + 1);
  return `${host} ${folder.replace(/\d[\da-f-]*/g, "0")} ${extensionOf(bare)} ${bare === path}`;
}

function decoded(text: string): string {
  return text.replace(/%([\da-f]{2})/gi, (_, hex: string) => String.fromCharCode(parseInt(hex, 16)));
}

/** One spelling for the paths that a cache may take for the same (RFC 3986, 6.2.2). Many also merge slashes. */
function normalPath(target: string): string {
  const path = target.split("?", 1)[0]!;
  if (!/%|\/[/.]/.test(path)) return path;
  const plain = decoded(path);
  const segments: string[] = [];
  for (const segment of plain.split("/")) {
    if (segment === "..") segments.pop();
    else if (segment !== "" && segment !== ".") segments.push(segment);
  }
  return `/${segments.join("/")}${segments.length > 0 && /\/\.{0,2}$/.test(plain) ? "/" : ""}`;
}
