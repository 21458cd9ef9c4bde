/** Bounds far above real use, which keep a mistaken or hostile file from exhausting time or memory. */
export const LIMITS = {
  /** A workload together with everything it includes or reads. */
  bytes: 4 * 2 ** 20,
  /** YAML is slow to parse. */
  yamlBytes: 2 ** 19,
  tokens: 500_000,
  includes: 1000,
  includeDepth: 32,
  /** Brackets inside brackets. */
  nesting: 100,
  /** Operators in one expression, or values inside values. */
  depth: 500,
  listItems: 1_000_000,
  /** List items made or visited in one compilation. */
  work: 5_000_000,
  errors: 100,
  warnings: 100,
};
