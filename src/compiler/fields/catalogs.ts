import { field, type RecordType, share } from "./field.js";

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
    },
  },
} satisfies Record<string, RecordType>;
