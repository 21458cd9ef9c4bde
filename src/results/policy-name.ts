// Written by `npm run generate` from src/cache/policies/names.ts.

// prettier-ignore
export type PolicyName =
  | "none"
  | "random"
  | "fifo"
  | "lru"
  | "lru-min"
  | "sieve"
  | "s3-fifo"
  | "gdsf"
  | "clock"
  | "arc"
  | "w-tinylfu"
  | "belady";
