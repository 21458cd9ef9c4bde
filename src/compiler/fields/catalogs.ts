import { behavior } from "./agents.js";
import { field, type Field, type RecordType, required, share } from "./field.js";

const profile = (what: string): Field<"float[]"> =>
  field(
    "float[]",
    `How ${what}. Each item is the end of a step, and its weight is the share that falls in that step.`,
    {
      max: 1,
      positive: true,
      unset: "evenly",
    },
  );

export const CATALOG_TYPES = {
  Catalog: {
    doc: "The objects that a robot asks for, and how popular each is.",
    fields: {
      objects: field(
        "int",
        "The number of objects, over all contents and origins. Each has a popularity rank.",
        {
          positive: true,
          example: "10000",
          more: "Up to 2,147,483,647 cost no memory. Embedded objects come on top.",
        },
      ),
      zipf: field(
        "float",
        "Rank k is asked for in proportion to k^-zipf. At 0, all objects are equally popular.",
        {
          example: "0.9",
          more: "The skew of popZipf() is a different measure.",
        },
      ),
      one_time: share(
        "Share of the requests that ask for an object outside the ranks, which is never asked for again.",
      ),
      turnover: field(
        "time",
        "How often a new object replaces the object at each rank. The ranks change at different moments.",
        {
          positive: true,
          unset: "never",
          example: "1day",
          more: "The old object never returns. `--speedup` does not change it.",
        },
      ),
      cohorts: field(
        "Cohort[]",
        "Groups of objects, each with its own pattern of requests over time. Use it in place of objects, zipf, one_time and turnover.",
        {
          weights: "none",
        },
      ),
      scale: field("float", "Multiplies the number of objects in each cohort.", {
        positive: true,
        default: 1,
      }),
      size_scale: field("float", "Multiplies the object sizes in each cohort.", { default: 1 }),
    },
  },
  Cohort: {
    doc: "A group of objects that are requested in a similar way. polyrun fit writes cohorts. The requests of all cohorts make up one round.",
    more: "Each list's values are spread over the objects, independently of the other lists. The objects' timelines give the order of the requests, and the robots' rate gives their times. Kinds of robot do not share the objects of their cohorts. A worker needs about 100 bytes for each object that is between its first and last request.",
    fields: {
      objects: field("int", "How many objects there are in one round.", { ...required, positive: true }),
      contents: field("Content[]", "The content types of the objects.", required),
      sizes: field("size[]", "The sizes of the objects, which replace those of the contents.", {
        ...required,
        example: "10KB",
      }),
      requests: field("float[]", "The requests for one object. A fraction is rounded up or down by chance.", {
        min: 1,
        default: 1,
        example: "2",
      }),
      activity: profile("the cohort's requests are spread over the round"),
      spans: field(
        "float[]",
        "The distance from an object's first request to its last, as a share of the cohort's requests.",
        { max: 1, example: "50%" },
      ),
      starts: profile(
        "the objects' first requests are spread over the part of the round in which their spans can start",
      ),
      ages: profile("an object's requests are spread over its span"),
      gaps: field(
        "float[]",
        "The lengths of the gaps between an object's requests, relative to each other.",
        { positive: true, unset: "at random" },
      ),
      req_methods: behavior.req_methods,
    },
  },
} satisfies Record<string, RecordType>;
