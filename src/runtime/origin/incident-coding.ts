// A run's incidents as part of a URL, which is how they reach an origin on another machine.
import { deflateRawSync, inflateRawSync } from "node:zlib";
import type { IncidentTimes } from "../../plan/incident-times.js";
import { FAULT_ACTIONS } from "../../plan/incidents.js";

export type OriginIncidents = Pick<IncidentTimes, "faults" | "changes">;

const MOST_BYTES = 2 ** 20;

export function encodeIncidents({ faults, changes }: OriginIncidents): string {
  return deflateRawSync(JSON.stringify({ faults, changes })).toString("base64url");
}

/** Undefined for anything that a run would not send, so that no request can stop a standing origin. */
export function decodeIncidents(text: string): OriginIncidents | undefined {
  try {
    const json = inflateRawSync(Buffer.from(text, "base64url"), { maxOutputLength: MOST_BYTES }).toString();
    const { faults, changes } = JSON.parse(json) as OriginIncidents;
    const sound =
      [...faults, ...changes].every(({ contents, from, to }) =>
        [...contents, from, to].every(Number.isFinite),
      ) &&
      faults.every(
        ({ action, status, delaySeconds, bandwidth }) =>
          FAULT_ACTIONS.includes(action) &&
          Number.isInteger(status) &&
          delaySeconds >= 0 &&
          (bandwidth ?? 1) > 0,
      );
    return sound ? { faults: [...faults], changes: [...changes] } : undefined;
  } catch {
    return undefined;
  }
}
