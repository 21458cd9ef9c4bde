import { behavior } from "./agents.js";
import { field, type Field, type RecordType, required, share } from "./field.js";

const profile = (what: string): Field<"float[]"> =>
  field("float[]", `Spreads ${what}. Each item ends a step, and its weight is the step's share.`, {
    max: 1,
    positive: true,
    unset: "evenly",
  });

export const CATALOG_TYPES = {
  Catalog: {
    doc: "The objects that a robot asks for, and how popular each is.",
    fields: {
      objects: field("int", "How many ranks there are, over all contents and origins.", {
        positive: true,
        example: "10000",
      }),
      zipf: field("float", "Rank k is asked for in proportion to k^-zipf. At 0, all are as popular.", {
        example: "0.9",
      }),
      one_time: share("Share of the requests that ask for a further object, which is never asked for again."),
      turnover: field("time", "Each rank passes to a new object this often, at a moment of its own.", {
        positive: true,
        unset: "never",
        example: "1day",
      }),
      cohorts: field("Cohort[]", "Objects with timelines of their own, in place of the four fields above.", {
        weights: "none",
      }),
      scale: field("float", "Multiplies the objects of each cohort.", { positive: true, default: 1 }),
      size_scale: field("float", "Multiplies the sizes of each cohort.", { default: 1 }),
    },
  },
  Cohort: {
    doc: "Objects that are used alike, as polyrun fit writes them. The requests of all cohorts make up one round.",
    fields: {
      objects: field("int", "How many objects there are in one round.", { ...required, positive: true }),
      contents: field("Content[]", "Their types.", required),
      sizes: field("size[]", "Their sizes, which replace those of the contents.", required),
      requests: field("float[]", "The requests for one object. A fraction is rounded up or down by chance.", {
        min: 1,
        default: 1,
        example: "2",
      }),
      activity: profile("their requests over the round"),
      spans: field(
        "float[]",
        "From an object's first request to its last, as a share of the cohort's requests.",
        { max: 1, example: "50%" },
      ),
      starts: profile("first requests over the room that the span leaves"),
      ages: profile("an object's requests over its span"),
      gaps: field(
        "float[]",
        "The lengths of the gaps between an object's requests, relative to each other.",
        { positive: true, unset: "at random" },
      ),
      req_methods: behavior.req_methods,
    },
  },
} satisfies Record<string, RecordType>;
