// A run's figures of incidents, in sentences.
import type {
  CrowdFigures,
  FaultFigures,
  PurgeFigures,
  RestartFigures,
} from "../results/incident-figures.js";
import type { Result } from "../results/result.js";
import { formatCount, formatDuration, formatMs, formatPercent, plural } from "../support/format.js";

const NOTICEABLE_MS = 100;

export function incidentNotes({ phases }: Result): string[] {
  return phases.flatMap(({ name, incidents }) => {
    const { crowds, fault, purge, restart } = incidents ?? {};
    return [
      crowds && `Crowds in ${name}: ${ofCrowds(crowds)}`,
      fault && `Fault in ${name}: ${ofFault(fault)}`,
      purge && `Purge in ${name}: ${ofPurge(purge)}`,
      restart && `Restart in ${name}: ${ofRestart(restart)}`,
    ].flatMap((note) => note ?? []);
  });
}

function ofCrowds({
  requests,
  objects,
  originRequests,
  failures,
  firstByteMs,
  addedWaitMs,
  failureWaitMs,
}: CrowdFigures): string {
  const reached = originRequests === null ? "" : `, and the origin saw ${formatCount(originRequests)}`;
  const waited =
    firstByteMs.max === null ? "" : ` The longest wait for a first byte was ${formatMs(firstByteMs.max)}.`;
  const added =
    (addedWaitMs ?? 0) >= NOTICEABLE_MS ? ` Waiting for another's fetch added ${formatMs(addedWaitMs)}.` : "";
  const after = failureWaitMs ? `, after waiting up to ${formatMs(failureWaitMs)}` : "";
  const failed = failures > 0 ? ` ${formatCount(failures)} failed${after}.` : "";
  return `${plural(requests, "request")} for ${plural(objects, "object")}${reached}.${waited}${added}${failed}`;
}

function ofFault({
  requests,
  servedRatio,
  maxStaleSeconds,
  originRequests,
  recoverySeconds,
  lateFailures,
}: FaultFigures): string {
  const stale = maxStaleSeconds ? `, up to ${formatDuration(maxStaleSeconds)} stale` : "";
  return [
    `the origin saw ${formatCount(originRequests)} requests.`,
    requests > 0 &&
      `Of ${plural(requests, "request")} for objects that the cache had fetched, ${formatPercent(servedRatio)} were served${stale}.`,
    recoverySeconds && `Requests failed until ${formatDuration(recoverySeconds)} after its end.`,
    recoverySeconds === null && lateFailures > 0 && "Requests went on failing after its end.",
  ]
    .filter(Boolean)
    .join(" ");
}

function ofPurge({ purged, notFound, refused, survivors, delayMs, wronglyDropped }: PurgeFigures): string {
  return [
    `${plural(purged, "object")} purged, ${formatCount(notFound)} not found and ${formatCount(refused)} refused.`,
    `At the end, ${plural(survivors, "old copy was", "old copies were")} still served.`,
    delayMs && `The last old reply of the others came ${formatMs(delayMs)} after the purge.`,
    wronglyDropped && `The cache also dropped ${plural(wronglyDropped, "other object")}.`,
  ]
    .filter(Boolean)
    .join(" ");
}

function ofRestart({ failures, recoverySeconds }: RestartFigures): string {
  const regained =
    recoverySeconds === null ? "was not regained" : `was regained after ${formatDuration(recoverySeconds)}`;
  return `${plural(failures, "request")} failed, and the earlier offload ${regained}.`;
}
