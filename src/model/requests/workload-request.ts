import type { CrowdPlan, RequestType } from "../../plan/plan.js";
import { REQUEST_TYPES } from "../../plan/request-types.js";
import type { WebObject } from "../objects/web-object.js";
import type { LoggedRequest } from "./logged.js";

/** What a robot can order the origin to do with one request. */
export type OriginOrder = "abort" | "redirect";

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
  client: { crowd: CrowdPlan; position: number; isFirst: boolean } | null = null;
  /** The line of a log that it plays. */
  logged: LoggedRequest | null = null;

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
