import type { CrowdPlan, Header, RequestType } from "../../plan/plan.js";
import { REQUEST_TYPES } from "../../plan/request-types.js";
import { isNamed } from "../../plan/visitors.js";
import { ANONYMOUS } from "../objects/users.js";
import type { WebObject } from "../objects/web-object.js";
import type { LoggedRequest } from "./logged.js";
import { changedUrl } from "./url-changes.js";

/** What a robot can order the origin to do with one request. */
export type OriginOrder = "abort" | "redirect";

/** What a request carries because of who sends it. */
export class Visit {
  /** The parameters that the origin ignores, joined by &. */
  query = "";
  /** That of Crowd.url_changes for its round. */
  urlChange = "";
  /** The headers of the workload and of -H, but for Cookie. */
  readonly headers: Header[] = [];
  /** Whether one of them is Authorization. */
  authorizes = false;
  /** The values of their Cookie headers. */
  readonly cookies: string[] = [];
  readonly ignoredCookies: string[] = [];
  /** Whom the origin takes the sender for. */
  user = ANONYMOUS;
  /** The session cookie, if it is sent. */
  session: string | null = null;
  /** Whether its reply sets a cookie. */
  setsCookie = false;
  /** Which of its resource's replies it needs; 0 if there is only one. */
  variant = 0;
  /** A visit that many requests have, and that differs from this one at most in its query. */
  shared: Visit | null = null;

  /** Whether it adds no header. */
  get isBare(): boolean {
    return this.headers.length + this.cookies.length + this.ignoredCookies.length === 0 && !this.session;
  }

  /** The value of one of `headers`, with its lines joined. */
  header(lowerCase: string): string | undefined {
    let joined: string | undefined;
    for (const header of this.headers)
      if (isNamed(header, lowerCase))
        joined = joined === undefined ? header.value : `${joined}, ${header.value}`;
    return joined;
  }

  /** A request may have only one Cookie header (RFC 6265, 5.4). `kept` are the cookies that replies have set. */
  cookieHeader(kept: Iterable<string> = []): string {
    return [...this.cookies, ...this.ignoredCookies, ...kept, ...(this.session ? [this.session] : [])].join(
      "; ",
    );
  }

  withQuery(query: string): Visit {
    const visit = Object.assign(new Visit(), this);
    visit.query = query;
    return visit;
  }

  /** `path` with its change, and with the ignored parameters. */
  target(path: string): string {
    if (this.urlChange !== "") path = changedUrl(path, this.urlChange);
    return this.query === "" ? path : `${path}${path.includes("?") ? "&" : "?"}${this.query}`;
  }
}

/** Shared by all requests that carry nothing, so that those cost nothing. */
export const PLAIN_VISIT = new Visit();
PLAIN_VISIT.shared = PLAIN_VISIT;

/** Makes `work` run only once for the requests that share a visit. It must not read the query. */
export function oncePerVisit<Value>(work: (visit: Visit) => Value): (visit: Visit) => Value {
  const known = new WeakMap<Visit, Value>();
  return (visit) => {
    const { shared } = visit;
    if (!shared) return work(visit);
    let value = known.get(shared);
    if (value === undefined) known.set(shared, (value = work(shared)));
    return value;
  };
}

/** One request of the workload: who asks for what, when and how. */
export class WorkloadRequest {
  /** Unique in the run. It fixes the origin's think time for this request. */
  xact = 0;
  phase = 0;
  repeat = false;
  /** For a catalog's objects, `repeat` is right only on average, and no result may rest on it. */
  repeatIsGuess = false;
  type: RequestType = "Basic";
  semantics = REQUEST_TYPES.Basic;
  method = "GET";
  /** The Range header, for that type. */
  range: string | null = null;
  /** For POST and PUT. */
  uploadSize = 0;
  uploadType: string | null = null;
  /** If not null, the robot cuts its own body after this many bytes. */
  uploadCut: number | null = null;
  order: OriginOrder | null = null;
  /** Whether another request's reply caused this one. */
  extra = false;
  /** Whether this follows a redirect. */
  moved = false;
  /** Sent with a wrong password, so the proxy must refuse it. */
  badPassword = false;
  crowd = false;
  /** Set for a client of Phase.crowds, which is none of the plan's robots. `position` is in that list. */
  client: { crowd: CrowdPlan; position: number; round: number; isFirst: boolean } | null = null;
  /** The line of a log that it plays. */
  logged: LoggedRequest | null = null;
  visit = PLAIN_VISIT;

  constructor(
    /** Position in the plan's robots, and the robot's number among those of its kind. */
    readonly kind: number,
    readonly robot: number,
    /** Microseconds from the start of the run. */
    readonly due: number,
    readonly object: WebObject,
  ) {}

  /** Hit ratios are taken over plain GETs. */
  get plain(): boolean {
    return this.semantics.plain && this.method === "GET" && !this.order && !this.moved && !this.badPassword;
  }

  /** Whether an infinite cache would answer it, if nothing expired and every repeat had been asked for. */
  get offeredHit(): boolean {
    return this.repeat && this.object.cachable && this.plain && !this.object.content.plan.personal;
  }
}
