import { descriptorShortage } from "../support/descriptors.js";
import { errorMessage, UserError } from "../support/user-error.js";
import type { Finding } from "./verdict.js";

/** An error that nothing expected. Unless the user can mend it, it is a bug, and its place helps to find it. */
export function faultText(error: unknown): string {
  if (error instanceof UserError) return `${error.message}.`;
  const shortage = descriptorShortage(error);
  if (shortage) return `${shortage.message}; ${shortage.help}.`;
  const place = error instanceof Error && /^\s+(at .*)/m.exec(error.stack ?? "")?.[1];
  return `${errorMessage(error)}${place ? `, ${place}` : ""}. This is a bug in polyrun; please report it.`;
}

/** What such an error means for a run that is under way. The proxy is never blamed for it. */
export function faultFinding(error: unknown): Finding {
  const reason = `The run was stopped by an error in polyrun, not in the proxy: ${faultText(error)}`;
  return { type: "finding", verdict: "invalid", reason };
}
