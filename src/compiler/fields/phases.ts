import { URL_CHANGE } from "../../plan/incidents.js";
import { extension, type Field, field, type RecordType, refused, required, share } from "./field.js";

type Factor<Stem extends string> = Record<`${Stem}_factor_${"beg" | "end"}`, Field<"float">>;

function factor<Stem extends string>(name: Stem, scaled: string): Factor<Stem> {
  return {
    [`${name}_factor_beg`]: share(`Scales ${scaled} at the start.`, {
      unset: "where the last phase ended, or 1",
    }),
    [`${name}_factor_end`]: share(`Scales ${scaled} at the end.`, { unset: "as at the start" }),
  } as Factor<Stem>;
}

const LISTED = { ...extension, weights: "none" } as const;
const COUNT = { ...extension, min: 1, default: 1 } as const;

export const PHASE_TYPES = {
  Phase: {
    doc: "One stage of a run.",
    fields: {
      name: field("string", "Its name in reports and thresholds.", {
        unset: "phase1, phase2, ...",
        example: '"warm"',
        more: "A repeated name gets -2.",
      }),
      goal: field("Goal", "The condition that ends the phase.", {
        unset: "runs until interrupted",
        more: "A goal of 0 is ignored if the phase has another. Alone, it is met at once.",
      }),
      ...factor("load", "each robot's rate"),
      ...factor("populus", "the number of robots"),
      ...factor("recur", "recurrence"),
      ...factor("special_msg", "the chance of anything but a Basic GET"),
      log_stats: field("bool", "Whether the phase is measured.", { default: true }),
      primary: field("bool", "Makes it the headline phase.", {
        default: false,
        more: "Without one, that is top2, or else the last measured phase at the highest load, or else the last.",
      }),
      synchronize: field("bool", "Whether processes change phase together. In polyrun they always do.", {
        default: true,
      }),
      wait_wss_freeze: field("bool", "Goes on after its goal until the working set has stopped growing.", {
        default: false,
      }),
      stats_samples: field(
        "StatsSample[]",
        "Samples of consecutive transactions, in which each transaction is logged.",
        { weights: "none" },
      ),
      rptmstat: field("Rptmstat", "Adjusts the load according to the response time.", {
        more: "The load never passes the robots' full rate. On a ramp, it changes the slope.",
      }),
      crowd: field("Crowd", "A flash crowd on one object that nobody has asked for before.", extension),
      crowds: field("Crowd[]", "Crowds of clients that ask for the same objects at the same moment.", LISTED),
      faults: field("Fault[]", "How the origin fails during the phase.", LISTED),
      changes: field("Change[]", "Objects that change, and are purged, when the phase begins.", LISTED),
      restart: field("bool", "The phase begins by running the command of --restart-command.", {
        ...extension,
        default: false,
        more: "Failed connections, timeouts and 5xx replies in that phase count as aborts.",
      }),
      script: field("Code", "Code that runs during the phase.", refused("phase scripts are not supported")),
    },
  },
  Goal: {
    doc: "What ends a phase: whichever comes first.",
    fields: {
      duration: field("time", "Time since the phase began."),
      xactions: field("int", "Requests, by all robots together.", { min: -1, example: "1000" }),
      fill_size: field("size", "Body bytes of cachable misses."),
      robot_xactions: field("int", "Requests by each best-effort robot.", { ...extension, min: 1 }),
      errors: field(
        "float",
        "The run fails when the errors reach this limit. A value below 1 is a share of the phase's requests; any other value is a count.",
        { min: -1, example: "3%", more: "A share is checked once there are 1,000 requests." },
      ),
    },
  },
  StatsSample: {
    doc: "A sample of consecutive transactions, in which each transaction is logged.",
    fields: {
      name: field("string", "Its name.", { unset: "the phase's" }),
      start: field("time", "When it starts, counted from the start of the run.", {
        unset: "mid-phase",
      }),
      capacity: field("int", "Transactions to log.", { ...required, example: "1000" }),
    },
  },
  Rptmstat: {
    doc: "Adjusts the load to keep the mean response time between bounds.",
    fields: {
      sample_dur: field("time", "The time between corrections.", { ...required, positive: true }),
      load_delta: share("The size of a correction.", required),
      rptm_min: field("time", "If the mean response time is below this, the load rises."),
      rptm_max: field("time", "If the mean response time is above this, the load falls."),
    },
  },
  Crowd: {
    doc: "A flash crowd with `share`, for Phase.crowd; or one with `clients`, for Phase.crowds (an extension).",
    fields: {
      content: field("Content", "The type of the object.", required),
      share: share("Share of the phase's requests that ask for it. Embedded requests do not count.", {
        unset: "needed in Phase.crowd",
      }),
      clients: field("int", "How many clients ask for an object at the same moment.", {
        ...COUNT,
        example: "50",
        more: "They have the settings of the first Robot, and follow no links.",
      }),
      objects: field(
        "int",
        "How many objects they ask for in turn. Crowds of one content share them.",
        COUNT,
      ),
      rounds: field("int", "How many times they go through the objects, spread evenly over the phase.", {
        ...COUNT,
        more: "`--speedup` divides it, down to one.",
      }),
      http_headers: field("MimeHeader[]", "Request headers of these clients alone.", {
        ...extension,
        weights: "independent",
      }),
      req_type: field("string", "Their kind of request, as in Robot.req_types. A range is the first half.", {
        ...extension,
        choices: ["Basic", "Ims200", "Ims304", "Inm200", "Inm304", "Reload", "Range"],
        default: "Basic",
      }),
      req_method: field("string", "Their method.", {
        ...extension,
        choices: ["GET", "HEAD", "POST", "PUT"],
        default: "GET",
      }),
      signed_in: share("Share of these clients who are signed in.", {
        ...extension,
        unset: "as the first robot",
      }),
      url_changes: field(
        "string[]",
        'One for each round, in turn: parameters to set, "case", or "" for none.',
        {
          ...extension,
          format: [URL_CHANGE, 'parameters such as "page=2&lang=de" or "*=2", the word "case", or nothing'],
          weights: "none",
          example: '"page=2"',
          more: 'It needs ":path" in the content\'s depends_on. "page=2&lang=de" sets those parameters. "*=2" sets every parameter, except one that holds the id. "case" makes the last small letter before the id a capital.',
        },
      ),
      first_bandwidth: field(
        "bwidth",
        "Adds a client that asks just before the others, and reads at this pace.",
        {
          ...extension,
          positive: true,
          more: "That client asks 50 ms earlier.",
        },
      ),
      first_patience: field("time", "Adds such a first client, which leaves after this time.", {
        ...extension,
        positive: true,
      }),
    },
  },
  StatSample: { doc: "Live statistics, in phase scripts.", fields: {} },
} satisfies Record<string, RecordType>;
