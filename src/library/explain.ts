import { explainLogs } from "../explain/explain.js";
import type { Explanation } from "../explain/explanation.js";
import { KNOWN_CACHES } from "../plan/drill.js";
import { EXPLANATION_FILE } from "../report/folder/files.js";
import { parseChoice } from "../support/suggest.js";
import {
  callback,
  checkOptions,
  list,
  path,
  text,
  type FlagsOf,
  type OneOrMore,
  type OptionsOf,
} from "./check-options.js";
import type { Job } from "./job.js";
import { COMMON_OPTIONS, EXPORTS, LOG_READING, logReadingOf } from "./options.js";
import { noteIfElsewhere, programJob, unlessLost } from "./program.js";
import { EXPLANATION, saverOf } from "./result-kinds.js";

const { out, force, signal, onNote } = COMMON_OPTIONS;
export const EXPLAIN_OPTIONS = {
  out,
  force,
  signal,
  onNote,
  ...EXPORTS,
  ...LOG_READING,
  /** The cache to write config lines for: "varnish" or "nginx". By default, the log's format tells. */
  cache: text,
  /** Called every few thousand requests with their count so far. Each pass counts from 0 again. */
  onProgress: callback<number>(),
};
export type ExplainOptions = OptionsOf<typeof EXPLAIN_OPTIONS>;
export type ExplainFlags = FlagsOf<typeof EXPLAIN_OPTIONS> & { trace: string[] };

/** Tells from a cache's logs why it misses, and what each change would gain. */
export async function explain(logs: OneOrMore<string>, options: ExplainOptions = {}): Promise<Explanation> {
  const flags = { ...checkOptions("explain", EXPLAIN_OPTIONS, options), trace: list(path)(logs, "the log") };
  const job = programJob("explain", undefined, flags);
  const { result, folder } = await performExplanation(job);
  if (folder !== undefined) noteIfElsewhere(job, folder);
  return unlessLost(result, job.export(EXPLANATION, result));
}

/** `announce` comes before the files are written, so that a full disk does not cost the figures. */
export async function performExplanation(
  job: Job<ExplainFlags>,
  announce?: (result: Explanation) => void,
): Promise<{ result: Explanation; folder?: string }> {
  const { trace, out } = job.flags;
  const cache =
    job.flags.cache &&
    parseChoice(
      job.flags.cache,
      ["varnish", "nginx"] as const,
      "--cache",
      "a cache that explain writes config for",
    );
  const save = saverOf(EXPLANATION, EXPLANATION_FILE, out, job.outputs([]));
  const { explanation: result, understood } = await job.progress((onProgress) =>
    explainLogs(trace, {
      ...logReadingOf(job.flags),
      product: cache ? KNOWN_CACHES[cache] : undefined,
      onProgress,
    }),
  );
  for (const paragraph of understood) job.note(paragraph);
  announce?.(result);
  return { result, folder: save(result) };
}
