// The parts that the pages of a run, a series and a comparison share.

import type { Example, Verdict } from "../../results/result.js";
import { formatDuration } from "../../support/format.js";
import { VERDICT_TONES } from "../table.js";
import type { Block, Page } from "./page.js";

export function verdictBanner(verdict: Verdict, lines: (string | undefined)[]): Page["banner"] {
  const label = verdict[0]!.toUpperCase() + verdict.slice(1);
  return { tone: VERDICT_TONES[verdict], label, lines: lines.filter((line) => line !== undefined) };
}

/** `owner` names its target, where a page has several. */
export function exampleBlock(
  { code, phase, seconds, detail, request, reply }: Example,
  owner?: string,
): Block {
  return {
    summary: `${owner ? `${owner}: ` : ""}${code} in ${phase} at ${formatDuration(seconds)}: ${detail}`,
    code: `${request.trimEnd()}\n\n${reply?.trimEnd() ?? "(no reply)"}`,
  };
}
