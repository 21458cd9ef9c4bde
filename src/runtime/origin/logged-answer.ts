import { HEADER } from "../../http/header-names.js";
import {
  readKeptName,
  REFUSED_STATUS,
  type LoggedObjects,
  type ObjectInSpace,
} from "../../model/objects/logged-objects.js";
import { answerFor, plainAnswer, type OriginAnswer } from "./answer.js";
import type { OriginRequest } from "./origin-request.js";

/** As `answerFor`, for an object that stands in for a log's. */
export function loggedAnswerFor(
  request: OriginRequest,
  objects: LoggedObjects,
  named: ObjectInSpace,
  now: number,
): OriginAnswer {
  const kept = readKeptName(request.url);
  if (kept?.refuse)
    return plainAnswer(`${REFUSED_STATUS} Forbidden`, "In the log, this request changed nothing.");
  const { space, object } = objects.replyTo(request.method, named, kept);
  const answer = answerFor(request, space, object, now);
  // A cache merges the headers of a 304 into its copy, which may be of another size than this request names.
  if (kept && answer.pieces) answer.headers += `${HEADER.object.text}: ${request.url}\r\n`;
  return answer;
}
