// What one request brings with it, on average: its own reply, and all that is fetched because of it.
import { CacheControl } from "../http/cache-control.js";
import { averageOf } from "../support/statistics.js";
import { meanAmount, typicalValues, weightedMean } from "./moments.js";
import type { ContentPlan, Plan, RequestType, ServerPlan, Weighted } from "./plan.js";
import { REQUEST_TYPES, typeFor } from "./request-types.js";

/** A body opens with a stamp. A link is its markup and a path, to which a content may add a prefix and an extension. */
const [STAMP_BYTES, LINK_BYTES] = [25, 55];

/** A cache may store these although they state no lifetime (RFC 9110, 15.1). */
const STORED_BY_DEFAULT = [200, 301, 308, 404, 405, 410, 414, 501];

/** `cachable`, as far as the status allows. Any other status needs a stated lifetime (RFC 9111, 3). */
export function storableShare({ cachable, status, maxAge, sharedMaxAge, lifeCycle }: ContentPlan): number {
  const statesLifetime = maxAge ?? sharedMaxAge ?? lifeCycle?.expires.find(({ value }) => value);
  return STORED_BY_DEFAULT.includes(status) || statesLifetime ? cachable : 0;
}

/** The share of a content's objects that a cache may reuse. A Cache-Control of the workload's own decides that. */
export function cachableShare(content: ContentPlan, server: ServerPlan): number {
  let [none, noneForbids] = [1, 1];
  for (const { name, value, chance } of [...content.headers, ...server.headers]) {
    if (!/^cache-control$/i.test(name)) continue;
    const { forbidsStoring, forbidsReuse } = CacheControl.of(value);
    none *= 1 - chance;
    if (forbidsStoring || forbidsReuse) noneForbids *= 1 - chance;
  }
  return none * storableShare(content) + (noneForbids - none);
}

/** How many links fit in a container of so many bytes. */
export function roomForLinks({ contents }: Plan, { embedded }: ContentPlan, size: number): number {
  const length = (parts: Weighted<string>[]): number => weightedMean(parts, (part) => part.length);
  const added = weightedMean(
    embedded!.contents,
    (child) => length(contents[child]!.prefixes) + length(contents[child]!.extensions),
  );
  return Math.max(0, Math.floor((size - STAMP_BYTES) / (LINK_BYTES + added)));
}

function meanLinks(plan: Plan, content: ContentPlan): number {
  if (!content.embedded) return 0;
  const counts = typicalValues(content.embedded.count).map((count) => Math.max(0, Math.floor(count)));
  const fitting = (room: number): number => averageOf(counts.map((count) => Math.min(count, room)));
  return averageOf(typicalValues(content.size, 64).map((size) => fitting(roomForLinks(plan, content, size))));
}

export const NO_PAGE = {
  requests: 0,
  /** Of the bodies that are sent. */
  bytes: 0,
  /** Of the objects that are asked for, whether they are sent or not. */
  objectBytes: 0,
  plain: 0,
  /** Plain requests that hit if they are repeats, and that fill the cache if they are not. */
  reusable: 0,
  fillBytes: 0,
  /** Cachable objects that are fetched whole. */
  stored: 0,
  storedBytes: 0,
  /** The chance that any link is followed. */
  followsLinks: 0,
};
export type Page = typeof NO_PAGE;

export function addScaled<Sums extends Record<string, number>>(
  sum: Sums,
  more: NoInfer<Partial<Sums>>,
  scale: number,
): Sums {
  for (const key in sum) (sum[key] as number) += scale * (more[key] ?? 0);
  return sum;
}

/** The pages of one kind of server, for robots that follow a link with the chance `embedChance`. */
export class Pages {
  private readonly known = new Map<string, Page>();

  constructor(
    private readonly plan: Plan,
    private readonly server: ServerPlan,
    private readonly embedChance: number,
  ) {}

  /** A GET of the given type for an object with this mean size. A range brings `partBytes` of it. */
  get(content: number, drawn: RequestType, size: number, partBytes = 0): Page {
    const plan = this.plan.contents[content]!;
    const share = cachableShare(plan, this.server);
    const whole = 1 - this.server.abortChance;
    const page = { ...NO_PAGE, requests: 1, objectBytes: size };
    for (const [cachable, ofObjects] of [
      [1, share],
      [0, 1 - share],
    ] as const) {
      const kept = keptShare(plan, drawn, cachable);
      for (const [type, weight] of [
        [drawn, kept],
        ["Basic", 1 - kept],
      ] as const) {
        const { plain, answer } = REQUEST_TYPES[type];
        const chance = ofObjects * weight;
        if (chance === 0) continue;
        // An aborted body is cut at a random byte.
        page.bytes +=
          (chance * (answer === "whole" ? size : answer === "part" ? partBytes : 0) * (1 + whole)) / 2;
        if (answer !== "whole") continue;
        const fills = plain ? cachable : 0;
        const own = { plain: Number(plain), reusable: fills, fillBytes: fills * size };
        addScaled(page, { ...own, stored: cachable, storedBytes: cachable * size }, chance * whole);
        if (plan.embedded) addScaled(page, this.embeddedIn(content, type), chance * whole);
      }
    }
    return page;
  }

  /** What the links of a container bring. They are asked for with the container's type of request. */
  embeddedIn(content: number, type: RequestType): Page {
    const plan = this.plan.contents[content]!;
    if (!plan.embedded || this.embedChance === 0) return NO_PAGE;
    const key = `${content} ${type}`;
    if (this.known.has(key)) return this.known.get(key)!;
    const links = this.embedChance * meanLinks(this.plan, plan);
    const sum = { ...NO_PAGE };
    for (const { value, weight } of plan.embedded.contents)
      addScaled(sum, this.get(value, type, meanAmount(this.plan.contents[value]!.size)), links * weight);
    sum.followsLinks = Math.min(1, links);
    this.known.set(key, sum);
    return sum;
  }
}

/** The share of the requests of a type that are sent as such. One that makes no sense for an object gives way to Basic. */
export function keptShare(content: ContentPlan, type: RequestType, cachable = 1): number {
  const { validator, answer } = REQUEST_TYPES[type];
  if ((content.personal !== null || content.status !== 200) && (validator !== null || answer === "part"))
    return 0;
  if (typeFor(type, Boolean(content.lifeCycle?.length)) !== type) return 0;
  return validator === "etag" ? cachable * content.etag : 1;
}
