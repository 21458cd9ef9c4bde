// Whether a reply belongs to the request that got it, and whose fault it is if not.
import { readsCache } from "../../http/methods.js";
import type { Head } from "../../http/head.js";
import { HEADER } from "../../http/header-names.js";
import { STAMP_BYTES } from "../../model/objects/body.js";
import { isSameVariant, KnownObjects } from "../../model/objects/known-objects.js";
import {
  resourceLabel,
  readLabel,
  writeLabel,
  type ResourceLabel,
} from "../../model/objects/resource-label.js";
import type { Resource, UrlSpace } from "../../model/objects/url-space.js";
import { ANONYMOUS, bearerToken, sessionCookie } from "../../model/objects/users.js";
import type { Variant, WebObject } from "../../model/objects/web-object.js";
import type { WorkloadRequest } from "../../model/requests/workload-request.js";
import { declaredValues, valueIn } from "../../model/sitemap/variants.js";
import { splitUrl } from "../../plan/path-template.js";
import type { ErrorCode } from "../../results/codes.js";
import { describeMixup, type KeyPart, type Mixup, type ShownRequest } from "../../results/mixup.js";
import { compareDependence } from "./dependence-check.js";
import type { BodyCheck, ReplyProblem } from "./problem.js";

/** Room for the stamp, a user's line and a label. */
const OPENING_BYTES = 8192;

/** The resource that a robot asked for, and the request as it left. */
export interface AskedResource extends Resource {
  request: WorkloadRequest;
  headers: string;
}

const labels = new KnownObjects<{ text: string; label: ResourceLabel | null }>();

/** The label in a reply's head. It is read again only if it differs from that of the object's last reply. */
export function labelIn(head: Head, space: UrlSpace, object: WebObject): ResourceLabel | null {
  const known = labels.get(space, object);
  if (known && head.firstIs(HEADER.resource, known.text)) return known.label;
  const text = head.get(HEADER.resource);
  if (text === undefined) return null;
  // Most are the object's own. That shares its parts with what it is compared to, which makes each comparison quick.
  const label = resourceLabel(space, object);
  const own = { text: writeLabel(label), label };
  if (text === own.text) return labels.set(space, object, own, text.length).label;
  // A part of a string keeps the whole in memory.
  return labels.set(space, object, { text, label: readLabel(text) }, head.text.length).label;
}

/**
 * Null if the label is that of the resource, or if it differs only as the cache's owner may choose. `firstHand` says
 * that the origin made the reply for this very request.
 */
export function judgeLabel(
  asked: AskedResource,
  label: ResourceLabel,
  firstHand: boolean,
): ReplyProblem | null {
  const own = resourceLabel(asked.space, asked.object);
  const ofUrl = urlDifferences(asked, own, label);
  const onTheWay = firstHand || label.run === null || label.altered === true;
  if (ofUrl.length > 0) {
    const other = shown(asked, { ...label, variant: {} });
    const where = firstHand || label.run === null ? "forwarding" : "key";
    const mixup: Mixup = {
      where,
      leftOut: ofUrl,
      asked: shown(asked, { ...own, variant: {} }),
      answered: other,
    };
    return problemOf("wrong-object", mixup);
  }
  if (label.run === null || isSameVariant(own.variant, label.variant)) return null;
  const { dependsOn } = asked.object.content.plan;
  const crossed = dependsOn.length > 0 && !firstHand ? compareDependence(asked, label.variant).crossed : [];
  if (crossed.length > 0) {
    const requests = { asked: shown(asked, own), answered: shown(asked, label) };
    return problemOf("wrong-variant", { where: "key", leftOut: crossed, ...requests });
  }
  const leftOut = Object.keys({ ...own.variant, ...label.variant })
    .filter((name) => !dependsOn.includes(name))
    .filter(
      (name) => !isOwnersChoice(asked, name, own.variant[name] ?? "", label.variant[name] ?? "", onTheWay),
    )
    .map((name): KeyPart => ({ part: "header", name }));
  if (leftOut.length === 0) return null;
  const where = onTheWay ? "forwarding" : "key";
  return problemOf("wrong-variant", {
    where,
    leftOut,
    asked: shown(asked, own),
    answered: shown(asked, label),
  });
}

/**
 * The page of the user `named` went to another. The anonymous page is nobody's secret, but it is wrong for a robot that
 * is `signed_in`, unless it is a stored copy whose headers let it serve all. A drill judges that for its crowds itself.
 */
export function judgeUser(asked: AskedResource, named: number, firstHand: boolean): ReplyProblem | null {
  const { space, object, request } = asked;
  const { sessionCookie: cookieName, signedIn } = space.objectModel.plan.robots[request.kind]!;
  const { personal, cacheHeaders } = object.content.plan;
  const isLeak = named !== ANONYMOUS;
  const servesAll = !firstHand && !(personal === "cookie" && cacheHeaders);
  if (!isLeak && (signedIn === null || request.client || servesAll)) return null;
  const own = resourceLabel(space, object);
  const of = (user: number): ShownRequest => {
    const credentials: Variant =
      personal === "cookie"
        ? { cookie: sessionCookie(cookieName, user) }
        : { authorization: bearerToken(user) };
    return shown(asked, { ...own, variant: user === ANONYMOUS ? {} : credentials });
  };
  const leftOut: KeyPart[] = [{ part: "user", name: "" }];
  return problemOf(isLeak ? "leaked-page" : "wrong-variant", {
    where: firstHand && !isLeak ? "forwarding" : "key",
    leftOut,
    asked: of(request.visit.user),
    answered: of(named),
  });
}

export function problemOf(code: ErrorCode, mixup: Mixup): ReplyProblem {
  return { code, detail: describeMixup(mixup), mixup };
}

function shown({ request, headers }: AskedResource, { host, path, variant }: ResourceLabel): ShownRequest {
  const { ":method": method, ":path": target = path, host: named = host, ...others } = variant;
  const hadRead = request.object.content.plan.dependsOn.includes(":method") && !readsCache(request.method);
  return {
    method: method ?? (hadRead ? "GET" : request.method),
    host: named ?? valueIn(headers, "host") ?? "",
    target,
    headers: others,
  };
}

function urlDifferences({ space, object }: Resource, own: ResourceLabel, other: ResourceLabel): KeyPart[] {
  const { hosts } = space.objectModel;
  const found: KeyPart[] = [];
  if (hosts.count > 1 && own.host !== null && hosts.named(other.host ?? "") !== object.site)
    found.push({ part: "host", name: "" });
  if (own.path === other.path) return found;
  const [mine, theirs] = [splitUrl(own.path), splitUrl(other.path)];
  // What the origin could not resolve comes as it was received, with all that was added to it.
  const isRaw = other.run === null;
  if (isRaw ? !theirs.path.endsWith(mine.path) : theirs.path !== mine.path) {
    const isCase = theirs.path.toLowerCase().endsWith(mine.path.toLowerCase());
    return [...found, { part: isCase ? "case" : "path", name: "" }];
  }
  const names = [...new Set([...mine.params.keys(), ...(isRaw ? [] : theirs.params.keys())])];
  const differing = names.filter((name) => mine.params.get(name) !== theirs.params.get(name));
  if (differing.length > 0 && differing.length === names.length)
    return [...found, { part: "query", name: "" }];
  return [...found, ...differing.map((name): KeyPart => ({ part: "parameter", name }))];
}

/**
 * An owner may rewrite a header on the way to the origin, unless Content.vary says that the difference matters.
 * Even then, a missing value may get a default, and `de-DE,de;q=0.9` may become `de` if no other value would.
 */
function isOwnersChoice(
  { space, object }: Resource,
  name: string,
  sent: string,
  seen: string,
  onTheWay: boolean,
): boolean {
  if (sent === seen) return true;
  // The copy for a shorter value is what a cache that shortens values would rightly serve.
  if (!object.content.plan.vary.some((varied) => varied.toLowerCase() === name))
    return onTheWay || sent.toLowerCase().includes(seen.toLowerCase());
  if (!onTheWay || seen === "") return false;
  const becomesSeen = (value: string): boolean => value.toLowerCase().startsWith(seen.toLowerCase());
  const rivals = declaredValues(space.objectModel.plan, name).filter((value) => value !== sent);
  return sent === "" || (becomesSeen(sent) && !rivals.some(becomesSeen));
}

/** Keeps the start of a body, whose label says what it is where a proxy has removed X-Resource. */
export class LabelReader implements BodyCheck {
  private opening = "";

  constructor(private readonly check: BodyCheck) {}

  get label(): ResourceLabel | null {
    return readLabel(/^\{.*/m.exec(this.opening.slice(STAMP_BYTES))?.[0] ?? "");
  }

  take(data: Buffer, start: number, end: number): void {
    const room = OPENING_BYTES - this.opening.length;
    if (room > 0) this.opening += data.toString("latin1", start, Math.min(end, start + room));
    this.check.take(data, start, end);
  }

  verdict(complete: boolean): ReplyProblem | null {
    return this.check.verdict(complete);
  }
}
