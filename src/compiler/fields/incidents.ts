import { ADVISED_CACHES, type Advice } from "../../plan/drill.js";
import { FAULT_ACTIONS, TAG_HEADER } from "../../plan/incidents.js";
import { type Field, field, type RecordType, required, share } from "./field.js";

export const TAG: Pick<Field, "format"> = {
  format: [/^[\w-]{1,64}$/, "up to 64 letters, digits, dashes and underscores"],
};
const UNWEIGHTED = { weights: "none" } as const;

const advice = Object.fromEntries(
  Object.entries(ADVISED_CACHES).map(([cache, name]) => [
    cache,
    field("string", `${name}: the setting that changes the outcome.`),
  ]),
) as Record<Advice["cache"], Field<"string">>;

export const INCIDENT_TYPES = {
  Fault: {
    doc: "A way in which the origin fails for as long as a phase lasts (an extension).",
    fields: {
      action: field(
        "string",
        "Resets the connection, never answers, answers with `status`, answers slowly, or stops halfway through the body.",
        {
          ...required,
          choices: FAULT_ACTIONS,
          more: "`refuse` reads the request first, and the port stays open, so that attempts can be counted. `hang` resets the connection when the phase ends. `status` sends no caching headers. If one of these three meets all requests, it meets the cache's health checks too.",
        },
      ),
      share: share("Share of the origin's requests that meet it.", { default: 1 }),
      contents: field("Content[]", "The contents that it applies to.", { ...UNWEIGHTED, unset: "all" }),
      status: field("int", "The status: an error from 400 to 599, or a redirect.", {
        default: 503,
        example: "503",
      }),
      delay: field("time", "For status, slow and cut: added to the wait for the reply's head.", {
        default: 0,
      }),
      bandwidth: field("bwidth", "For slow and cut: the pace of the body.", { positive: true }),
      chunked: field("bool", "For cut: the reply does not state its length.", { default: false }),
      recovery: field("time", "For how long after the phase a failed request still counts as ordered.", {
        default: 1,
      }),
    },
  },
  Change: {
    doc: "A new version of every object of some contents, when a phase begins (an extension).",
    fields: {
      contents: field("Content[]", "The contents that change.", { ...required, ...UNWEIGHTED }),
      purge: field("string", "Then purges each URL that was asked for, or the tag.", {
        choices: ["url", "tag"],
        unset: "no purge",
        more: "The purge follows 0.1 s after the change. `url` sends 32 at a time, and 100,000 at most. `tag` sends one, with the tag in Surrogate-Key. With no purge, the cache may serve the old version while that is fresh.",
      }),
      tag: field("string", "For a purge by tag: one of the contents' tags.", { ...TAG, example: '"news"' }),
      tag_header: field("string", "The site's own header for tags, in replies and in the purge.", {
        format: [TAG_HEADER, "a header's name, with no colon"],
        unset: "the usual ones",
        example: '"X-Site-Tags"',
      }),
      soft: field("bool", "Asks the cache to mark the objects as stale, and not to drop them.", {
        default: false,
        more: "It adds `Fastly-Soft-Purge: 1` to the purge.",
      }),
    },
  },
  Drill: {
    doc: "How `polyrun drill` judges a run of this workload (an extension).",
    fields: {
      summary: field("string", "What happened if all criteria hold. {METRIC} stands for its value.", {
        unset: "a general sentence",
      }),
      figures: field("string[]", 'The metrics for the scorecard, each as "METRIC" or "NAME=METRIC".', {
        ...UNWEIGHTED,
        example: '"fault.servedRatio"',
      }),
      criteria: field("Criterion[]", "What must hold.", UNWEIGHTED),
    },
  },
  Criterion: {
    doc: "One thing that must hold in a drill (an extension).",
    fields: {
      condition: field("string", "Written as a threshold.", {
        ...required,
        example: '"fault.servedRatio>=90%"',
      }),
      given: field("string", "Another condition. Unless it is met, the criterion is not judged.", {
        unset: "it is always judged",
        example: '"fault.requests>0"',
      }),
      otherwise: field("string", "The outcome if it does not hold. With noted, it is only reported.", {
        choices: ["degraded", "broken", "skipped", "noted"],
        default: "degraded",
        more: "Use `skipped` for what the drill needs in order to mean anything. If a `noted` criterion limits wrong replies, those of its phase are accepted.",
      }),
      cause: field("string", "A short name for what is wrong then.", {
        ...TAG,
        unset: "the metric's name",
        example: '"no-stale-replies"',
      }),
      repeatable: field("bool", "Whether a few curl commands can repeat it.", { default: true }),
      reason: field("string", "What happened then. {METRIC} stands for its value.", {
        unset: "the condition and its value",
      }),
      advice: field("Advice", "What changes that outcome in each cache."),
    },
  },
  Advice: { doc: "Settings that change the outcome of a drill (an extension).", fields: advice },
} satisfies Record<string, RecordType>;
