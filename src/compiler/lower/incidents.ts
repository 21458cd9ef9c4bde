import { faultCovers, MOST_CROWD_CLIENTS, MOST_CROWD_OBJECTS } from "../../plan/incidents.js";
import { REDIRECTS } from "../../plan/path-refusals.js";
import { REQUEST_TYPES } from "../../plan/request-types.js";
import type { Change, ContentPlan, CrowdPlan, Incidents, OriginFault, PhasePlan } from "../../plan/plan.js";
import { sumOf } from "../../support/statistics.js";
import type { FieldName } from "../fields/names.js";
import type { ContentList } from "./contents.js";
import { roundForPlan, type Fields } from "./fields.js";

const OF_CLIENTS = [
  "clients",
  "objects",
  "rounds",
  "http_headers",
  "req_type",
  "req_method",
  "signed_in",
  "url_changes",
  "first_bandwidth",
  "first_patience",
] as const;

/** The fields of a Fault that only some actions read. */
const ACTIONS_OF = {
  status: ["status"],
  delay: ["slow", "cut", "status"],
  bandwidth: ["slow", "cut"],
  chunked: ["cut"],
} satisfies Partial<Record<FieldName<"Fault">, OriginFault["action"][]>>;

/** The origin or a purge request sends these for another purpose. */
const NOT_FOR_TAGS =
  /^(cache-control|connection|content-.*|date|etag|expires|host|last-modified|pragma|set-cookie|transfer-encoding|user-agent|vary|x-(made|object|strain|xact))$/i;

export function hasIncidentFields(phase: Fields<"Phase">): boolean {
  return phase.has("crowds") || phase.has("faults") || phase.has("changes") || phase.bool("restart");
}

export function lowerIncidents(phase: Fields<"Phase">, contents: ContentList): Incidents | null {
  if (!hasIncidentFields(phase)) return null;
  const faults = phase.children("faults").map((fault) => lowerFault(fault, contents));
  const shareFor = (content: number): number =>
    sumOf(faults, (fault) => (faultCovers(fault, content) ? fault.share : 0));
  if (
    [-1, ...faults.flatMap((fault) => fault.contents)].some((content) => roundForPlan(shareFor(content)) > 1)
  ) {
    const message = "a request meets one fault at most, but the shares of these add up to more than 100%";
    throw phase.mistake("faults", message, "give each Fault a lower share, or contents of its own");
  }
  return {
    faults,
    changes: phase.children("changes").map((change) => lowerChange(change, contents)),
    crowds: phase.children("crowds").map((crowd) => lowerCrowd(crowd, contents)),
    restart: phase.bool("restart"),
  };
}

export function lowerFlashCrowd(phase: Fields<"Phase">, contents: ContentList): PhasePlan["crowd"] {
  if (!phase.has("crowd")) return null;
  const crowd = phase.child("crowd");
  const misplaced = OF_CLIENTS.find((name) => crowd.has(name));
  if (misplaced)
    throw crowd.mistake(
      misplaced,
      `Phase.crowd takes no ${misplaced}`,
      "put this Crowd in the list Phase.crowds",
    );
  crowd.needs("content", "share", "10%", "it is the phase's crowd");
  return { content: contents.indexOf(crowd.child("content")), share: crowd.ratio("share") };
}

function positionsOf(listed: Fields<"Content">[], contents: ContentList): number[] {
  return [...new Set(listed.map((content) => contents.indexOf(content)))];
}

function lowerFault(fault: Fields<"Fault">, contents: ContentList): OriginFault {
  const action = fault.string("action") as OriginFault["action"];
  for (const [name, actions] of Object.entries(ACTIONS_OF) as [keyof typeof ACTIONS_OF, string[]][]) {
    if (fault.has(name) && !actions.includes(action))
      throw fault.mistake(
        name,
        `${name} has no meaning for "${action}"`,
        `remove it, or write action = "${actions[0]}";`,
      );
  }
  if (action === "slow" && !fault.has("bandwidth"))
    fault.needs("action", "delay", "1sec", 'the action is "slow"');
  const status = fault.number("status");
  if ((status < 400 || status > 599) && !REDIRECTS.includes(status))
    throw fault.mistake(
      "status",
      `status must be from 400 to 599 or a redirect, but it is ${status}`,
      "write one such as 503",
    );
  return {
    action,
    share: fault.ratio("share"),
    contents: positionsOf(fault.children("contents"), contents),
    status,
    delaySeconds: fault.number("delay"),
    bandwidth: fault.number("bandwidth"),
    chunked: fault.bool("chunked"),
    recoverySeconds: fault.number("recovery"),
  };
}

function lowerChange(change: Fields<"Change">, contents: ContentList): Change {
  const changed = positionsOf(change.children("contents"), contents);
  const purge = change.string("purge");
  if (change.bool("soft")) change.needs("soft", "purge", '"url"');
  if (change.has("tag")) change.needs("tag", "purge", '"tag"');
  if (purge === "tag") change.needs("purge", "tag", '"news"', "the purge is by tag");
  const tag = purge === "tag" ? change.string("tag")! : null;
  const untagged =
    tag === null ? undefined : changed.find((at) => !contents.contents[at]!.tags.includes(tag));
  if (untagged !== undefined) {
    const message = `content "${contents.contents[untagged]!.kind}" changes, but does not have the tag that is purged`;
    throw change.mistake("tag", message, `add to that Content: tags = ["${tag}"];`);
  }
  const tagHeader = change.string("tag_header");
  if (tagHeader !== null) change.needs("tag_header", "tag", '"news"');
  if (tagHeader !== null && NOT_FOR_TAGS.test(tagHeader))
    throw change.mistake(
      "tag_header",
      `${tagHeader} has another meaning`,
      "name the header that holds your site's tags",
    );
  return { contents: changed, purge: purge === null ? null : { tag, soft: change.bool("soft") }, tagHeader };
}

/** What a content or a method lacks for a kind of request, and how to mend that. */
function lackFor(
  { personal, status, etag, cachable, lifeCycle }: ContentPlan,
  type: CrowdPlan["requestType"],
  method: CrowdPlan["method"],
): [lack: string, help: string] | null {
  const { validator, answer } = REQUEST_TYPES[type];
  if (type !== "Basic" && method !== "GET" && (method !== "HEAD" || answer === "part"))
    return [`another method than ${method}`, "remove req_type or req_method"];
  if ((validator || answer === "part") && (personal || status !== 200))
    return ["a page that is not personal, with the status 200", "give the crowd another content"];
  if (validator === "etag" && etag * cachable < 1)
    return ["an ETag on every object", "add to that Content: cachable = 100%; etag = 100%;"];
  if (validator === "date" && !lifeCycle?.length)
    return ["a date of the last change", "give that Content an obj_life_cycle with a length"];
  return null;
}

function lowerCrowd(crowd: Fields<"Crowd">, contents: ContentList): CrowdPlan {
  if (crowd.has("share"))
    throw crowd.mistake(
      "share",
      "a Crowd in Phase.crowds takes no share",
      "give it clients, or assign it to Phase.crowd",
    );
  const most = { objects: MOST_CROWD_OBJECTS, clients: MOST_CROWD_CLIENTS };
  for (const name of ["objects", "clients"] as const) {
    if (crowd.number(name) > most[name])
      throw crowd.mistake(name, `a crowd can have ${most[name]} ${name} at most`, `lower ${name}`);
  }
  const [bandwidth, patienceSeconds] = [crowd.number("first_bandwidth"), crowd.number("first_patience")];
  const content = contents.indexOf(crowd.child("content"));
  const requestType = crowd.string("req_type") as CrowdPlan["requestType"];
  const method = crowd.string("req_method") as CrowdPlan["method"];
  const lack = lackFor(contents.contents[content]!, requestType, method);
  if (lack) throw crowd.mistake("req_type", `a request of the type ${requestType} needs ${lack[0]}`, lack[1]);
  const { path, dependsOn } = contents.contents[content]!;
  const urlChanges = crowd.strings("url_changes");
  if (urlChanges.length > 0 && (path !== null || !dependsOn.includes(":path")))
    throw crowd.mistake(
      "url_changes",
      'url_changes needs a content that depends on ":path", and has no path of its own',
      'give that Content depends_on = [":path"], and move its path to Server.url_shapes',
    );
  return {
    content,
    objects: crowd.number("objects"),
    clients: crowd.number("clients"),
    rounds: crowd.number("rounds"),
    headers: crowd.headers("http_headers"),
    requestType,
    method,
    signedIn: crowd.has("signed_in") ? crowd.ratio("signed_in") : null,
    urlChanges,
    firstClient: (bandwidth ?? patienceSeconds) === null ? null : { bandwidth, patienceSeconds },
  };
}
