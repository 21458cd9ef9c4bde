import { CacheControl } from "../../http/cache-control.js";
import { readsCache, invalidates } from "../../http/methods.js";
import type { RequestSemantics } from "../../plan/request-types.js";
import type { ObjectModel } from "../objects/object-model.js";
import { representationOf } from "../objects/representation.js";
import { ANONYMOUS } from "../objects/users.js";
import { PLAIN_VISIT, type WorkloadRequest } from "./workload-request.js";

/** What a request asks of a cache. */
export const enum CacheAction {
  /** A stored reply if it is fresh, else the origin's whole reply. */
  Get,
  /** The same, but the origin's answer is a 304 unless the cache drops the condition. */
  Confirm,
  /** The same, but the origin's answer has no body unless the cache sends a GET. */
  Head,
  /** The same, but the origin's answer is a part unless the cache drops the range. */
  Range,
  /** A stored reply if it is fresh. The origin's answer cannot be stored. */
  Peek,
  Reload,
  /** Makes stored replies void, as POST does. */
  Invalidate,
  /** Goes by the cache. */
  Pass,
}

const ACTION_FOR_ANSWER = {
  whole: CacheAction.Get,
  "not-modified": CacheAction.Confirm,
  part: CacheAction.Range,
  upload: CacheAction.Invalidate,
} satisfies Record<RequestSemantics["answer"], CacheAction>;

/** A shared cache stores the answer to a request with Authorization only if that answer says so (RFC 9111, 3.5). */
function isForSenderAlone({ object, visit }: WorkloadRequest, objectModel: ObjectModel): boolean {
  const hasToken = visit.user !== ANONYMOUS && object.content.plan.personal === "authorization";
  if (!hasToken && !visit.authorizes) return false;
  return !CacheControl.of(representationOf(objectModel, object, 0).cacheControl).sharesAuthorized;
}

export function cacheActionOf(request: WorkloadRequest, objectModel: ObjectModel): CacheAction {
  const { method, semantics, order, uploadCut, object } = request;
  if (!object.cachable || request.badPassword) return CacheAction.Pass;
  if (!readsCache(method))
    return (invalidates(method) || method === "PURGE") &&
      uploadCut === null &&
      object.content.plan.status < 400
      ? CacheAction.Invalidate
      : CacheAction.Pass;
  if (request.visit !== PLAIN_VISIT && isForSenderAlone(request, objectModel))
    return semantics.reloads || object.content.plan.personal ? CacheAction.Pass : CacheAction.Peek;
  if (semantics.reloads) return method === "GET" && order === null ? CacheAction.Reload : CacheAction.Pass;
  if (order !== null) return semantics.answer === "part" ? CacheAction.Pass : CacheAction.Peek;
  // A log's HEAD says nothing of the object's body, so no cache can be filled by it.
  if (method === "HEAD") return object.type === objectModel.loggedType ? CacheAction.Peek : CacheAction.Head;
  return ACTION_FOR_ANSWER[semantics.answer];
}
