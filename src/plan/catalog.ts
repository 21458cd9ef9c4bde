import type { Amount, Ratio, Whole } from "./distribution.js";

/** The objects that robots ask for, in place of `recurrence` and the working set. */
export type Catalog = ZipfCatalog;

/** A fixed number of ranks. Rank k is asked for in proportion to k^-zipf. */
export interface ZipfCatalog {
  kind: "zipf";
  /**
   * @minimum 1
   * @maximum 2147483647
   */
  objects: Whole;
  zipf: Amount;
  /** Share of the requests that ask for an object outside the ranks, which nobody asks for again. */
  oneTimeShare: Ratio;
  /**
   * Each rank passes to a new object this often, at a moment of its own. Null means never.
   * @minimum 0.000001
   */
  turnoverSeconds: number | null;
}
