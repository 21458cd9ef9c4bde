import type { WebObject } from "../../model/objects/web-object.js";
import type { WorkloadRequest } from "../../model/requests/workload-request.js";
import type { Sitemap } from "../../model/sitemap/sitemap.js";
import type { ErrorCode } from "../../results/codes.js";
import type { Mixup } from "../../results/mixup.js";
import type { HeaderPolicy } from "./header-policy.js";
import type { Tolerance } from "./staleness.js";

/** What was asked, as far as the check needs to know. Dates are on the origin's clock, in seconds. */
export interface SentRequest extends Tolerance {
  request: WorkloadRequest;
  /** The request's object, in the variant and on the terms that it was asked for. */
  object: WebObject;
  sitemap: Sitemap;
  /** The header lines that were sent. */
  headers: string;
  id: string;
  acceptEncoding: string | undefined;
  sentBadPassword: boolean;
  headerPolicy: HeaderPolicy;
  /** Before this, no cache can have held any of the run's URLs. */
  urlsBornAt: number;
}

/**
 * Whose answer a reply's headers show it to be: the origin's to this very request, a copy that the origin confirmed for
 * this request, the answer to another request, or a page that the proxy made up. With `none`, they do not show it.
 */
export const MARKS = ["own", "confirmed", "other", "proxy", "none"] as const;
export type Mark = (typeof MARKS)[number];

export interface ReplyProblem {
  code: ErrorCode;
  detail: string;
  /** The one that is missing or changed. */
  header?: string;
  mixup?: Mixup;
}

/** Checks a body as it streams past. */
export interface BodyCheck {
  take(data: Buffer, start: number, end: number): void;
  /** What is wrong with what has come so far. With `complete`, missing bytes are wrong too. */
  verdict(complete: boolean): ReplyProblem | null;
}

/** A valid reply that the origin did not make for the request. A warning of this code counts them. */
export interface Remark {
  code:
    | "earlier-copies"
    | "other-copies"
    | "hosts-joined"
    | "cookies-shared"
    | "campaigns-merged"
    | "variants-merged"
    | "own-pages";
  /** What the warning names, such as parameters or paths. */
  names: string[];
}

/** Why a run is invalid that met a copy from before it, without --keep-copies. */
export function earlierCopyReason(proxy: string): string {
  return `The cache (${proxy}) answered with a copy from an earlier run or from the real site, which would count as a hit. Empty the cache, or add --keep-copies to measure a warm one.`;
}
